"""Fadecast: battery health forecasts for fleets."""

import gc
import os

from app import compat

__version__ = "0.2.0"

# The filters' arrays are small: BLAS threads would only take cores from other requests.
# The libraries read these as they load, so this must come before any import of numpy.
for _variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(_variable, "1")

# At the default of 700 new objects, looking for cycles takes a quarter of each process's start.
gc.set_threshold(50_000)

compat.install()
