"""The health report: one printable page about a battery, for someone who may buy it."""
