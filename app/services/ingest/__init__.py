"""Data in: observations, charges and files, stored as sent."""
