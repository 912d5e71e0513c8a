"""The host side of kernels/, shared by the cpu and cuda backends."""
