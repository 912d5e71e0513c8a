"""How much work a search does, and how that is divided between its stages."""
