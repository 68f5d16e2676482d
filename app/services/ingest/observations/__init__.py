"""Readings of capacity or SOH, stored as sent."""
