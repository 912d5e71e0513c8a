"""Spreading a search over workers."""
