"""Constraints: from what a caller writes to a region of the cube that a search can keep to."""
