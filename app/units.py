"""Conversions that several layers need."""

SECONDS_PER_DAY = 86_400
DAYS_PER_YEAR = 365.25
KM_PER_MILE = 1.609344
SD_PER_MEDIAN_DEVIATION = 1.4826  # of a normal distribution
