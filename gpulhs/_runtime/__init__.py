"""Where and for how long a search runs: the clock, progress, hardware and executors."""
