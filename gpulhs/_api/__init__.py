"""The public calls. They check their arguments, and leave all the work to the layers below."""
