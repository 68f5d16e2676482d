"""A battery's and a fleet's settings, and how a change of them takes effect."""
