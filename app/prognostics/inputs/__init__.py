"""From what was sent to readings that a model can take in."""
