"""From constraints as callers write them to a region, and a sample of it."""
