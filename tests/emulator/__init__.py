"""A CUDA emulator and a strict stand-in for CuPy, so that the cuda backend runs with no GPU."""
