"""Charges, stored as sent, and the raw samples that others are cut from."""
