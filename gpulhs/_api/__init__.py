"""The public calls: checking arguments, and going from factors to a problem and back."""
