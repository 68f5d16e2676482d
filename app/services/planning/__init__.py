"""A fleet's replacement plan."""
