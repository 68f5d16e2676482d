"""A life's clock, cycle counter, odometer and throughput, checked against each other."""
