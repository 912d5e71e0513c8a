"""Problems, criteria, schedules and random numbers: data and formulas, with no policy."""
