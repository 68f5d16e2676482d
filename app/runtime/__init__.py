"""Processes, pools and writers. No use cases."""
