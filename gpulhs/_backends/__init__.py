"""Where the arithmetic runs. interface.py says what each backend offers, and choice.py picks one."""
