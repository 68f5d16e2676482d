"""Capacity from charging: raw samples are cut into charges, and each charge implies a capacity."""
