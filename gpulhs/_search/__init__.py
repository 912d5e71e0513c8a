"""All policy: a plan, its stages, the clock that paces them, and splitting them over workers."""
