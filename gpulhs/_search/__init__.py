"""The policy of a search, above the backends: effort, schedules, pacing, splitting and the winner."""
