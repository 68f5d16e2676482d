"""Alarms, and the webhooks that hear of events."""
