"""Batteries in vehicles, which age by the calendar and are measured by estimates."""
