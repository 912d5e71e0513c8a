"""Balancing the low moments of a design, as the last stage of "smooth"."""
