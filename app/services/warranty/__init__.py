"""The chance of a warranty claim, for a battery and a fleet."""
