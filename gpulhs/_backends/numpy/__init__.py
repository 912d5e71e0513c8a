"""The numpy backend: the readable reference, and the fallback."""
