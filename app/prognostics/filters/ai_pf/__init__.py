"""AI-PF (Ahwiadi and Wang 2024, https://doi.org/10.3390/batteries10120437)."""
