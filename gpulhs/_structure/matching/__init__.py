"""Making a design's distribution that of its space, as the last stage of "smooth"."""
