"""Simulated cells for the published methods' tests."""

import numpy as np

from app.prognostics.fade.siblings import NO_SIBLINGS
from app.prognostics.inputs.profile import Profile
from app.prognostics.inputs.readings import Readings
from app.prognostics.tracker import Tracker


def life(curve, count=100, noise=0.002):
    cycles = np.arange(1.0, count + 1)
    return Readings(cycles, curve(cycles) + noise * np.random.default_rng(3).standard_normal(count))


def tracked(method, readings, **options):
    tracker = Tracker(method, options, profile=Profile(kind="cell"))
    tracker.extend(readings)
    return tracker


def predict(method, readings, siblings=NO_SIBLINGS, *, raw=False, **options):
    return tracked(method, readings, **options).predict(siblings, raw=raw)
