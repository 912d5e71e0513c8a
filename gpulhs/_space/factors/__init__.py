"""A file for each kind of factor."""
