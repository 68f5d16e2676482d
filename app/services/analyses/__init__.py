"""Backtests, peers, health drivers and attribution."""
