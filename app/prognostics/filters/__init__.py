"""The three published filters."""
