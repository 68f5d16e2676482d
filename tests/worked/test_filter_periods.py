"""What a cell's filter is told at each step."""

import math
from dataclasses import replace

import pytest

from app.prognostics.filters.ai_pf.method import AiPf, BreedingFilter
from app.prognostics.filters.ai_pf.options import AiPfOptions
from app.prognostics.inputs.history import History
from app.prognostics.inputs.readings import Reading


@pytest.fixture
def told(monkeypatch):
    """Of each step: start, end, rest and noise; then SOH, and the variance that it gains."""
    steps, update = [], BreedingFilter.update

    def record(self, observation):
        steps.append((*observation.span, observation.soh, *observation.error_variance))
        return update(self, observation)

    def feed(*rows, steps_a_doubling=64, restarts=False):
        method, history = AiPf(AiPfOptions(particles=20, restarts=restarts), 0), History()
        method.constants = replace(method.constants, wander_share=0.1, wander_factor=5)
        method.steps_a_doubling = steps_a_doubling
        for cycle, soh, hours in rows:
            history.add(cycle, soh, 0.002)
            method.update(Reading(cycle, soh, hours), history)
        return [pytest.approx(step, nan_ok=True) for step in steps]

    monkeypatch.setattr(BreedingFilter, "update", record)
    return feed


def test_soh_wanders_in_proportion_to_the_gap_between_readings(told):
    # The clock starts at 10. Over its 60 cycles, SOH strays by a tenth of the 5 points lost.
    first, _, third = told((100, 1, 0), (110, 0.99, 10), (150, 0.95, 50))
    assert first == (10, 10, math.nan, math.hypot(0.002, 0.01), 1, 0.1**2)
    variance = 0.005**2 / 60 * 40 + 0.001**2 * math.log(3)
    assert third == (20, 60, 4, math.hypot(0.002, 0.01 / 3), 0.95, variance)


def test_a_recovery_adds_to_the_wandering_and_the_filter_starts_again(told):
    # Two readings may understate their noise five times over.
    wander = 5 * (0.05**2 - 0.01**2) / 10 + 0.005**2 / 20
    _, *again = told((0, 0.9, 0), (10, 0.95, 10), restarts=True)
    assert again == [
        (10, 10, math.nan, 0.002, 0.9, 0.1**2),
        (10, 20, math.nan, 0.002, 0.95, 10 * wander + 0.001**2 * math.log(2)),
    ]


def test_a_period_is_the_mean_of_its_readings(told):
    *_, last = told((0, 1, 0), (10, 1, 8), (20, 0.98, 9), (40, 0.96, 40), steps_a_doubling=1)
    variance = 0.004**2 / 50 * 20 + 0.001**2 * math.log(2)
    assert last == (20, 40, 2, math.hypot(0.002, 0.0025) / math.sqrt(2), 0.97, variance)
