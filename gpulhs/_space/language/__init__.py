"""The language of constraints and conditions: reading it, and computing what it says."""
