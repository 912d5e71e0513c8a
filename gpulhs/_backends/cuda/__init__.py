"""The cuda backend: kernels/ through CuPy."""
