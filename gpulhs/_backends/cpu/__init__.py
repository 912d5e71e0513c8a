"""The cpu backend: kernels/ as a compiled extension."""
