"""What a study is about: its factors, constraints and correlation, and the cells of each column."""
