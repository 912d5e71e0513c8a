"""The designs that chains begin with."""
