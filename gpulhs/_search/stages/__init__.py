"""The stages of a search. None knows of the clock, of executors or of another stage."""
