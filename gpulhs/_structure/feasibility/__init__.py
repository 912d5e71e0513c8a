"""Keeping rows inside a region, and in its cells."""
