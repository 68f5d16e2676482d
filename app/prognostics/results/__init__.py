"""A forecast distribution, and the figures that are read off it."""
