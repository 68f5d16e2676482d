"""The one record of every accuracy figure, from which the docs take their tables."""
