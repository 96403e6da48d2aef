"""What one trial leaves for the next must save work, and change nothing."""

import numpy as np
import pytest

from sim.simulator import Simulator, simulate
from sim.synthetic_emg import leftovers

TRIAL = {"subject": 1, "duration_s": 1, "period_s": 1, "motor_units": 20}


def potentials_of(simulator):
    return simulator._trial.electrodes.surface._potentials


@pytest.mark.parametrize(
    ("scenario", "change"),
    [
        ("curl", {"seed": 1, "load_kg": 4, "rate_hz": 1000}),
        ("curl", {"subject": 2}),
        ("curl", {"fat_mm": 12}),
        ("curl", {"electrode_mm": 3}),
        ("curl", {"shift_along_mm": 5}),
        ("curl", {"height_m": 1.6}),
        ("fingers-free", {"save_muscle_signals": True}),
    ],
)
def test_a_trial_does_not_depend_on_the_one_before(scenario, change):
    leftovers.forget()
    alone = simulate(scenario, **TRIAL | change)
    leftovers.forget()
    simulate(scenario, **TRIAL)
    np.testing.assert_array_equal(simulate(scenario, **TRIAL | change).emg, alone.emg)


def test_the_next_trial_takes_them_over_and_a_third_gets_its_own():
    first = Simulator("curl", **TRIAL)
    left = potentials_of(first)
    del first
    second, third = Simulator("curl", **TRIAL), Simulator("curl", **TRIAL)
    assert potentials_of(second) is left
    assert potentials_of(third) is not left


def test_too_many_are_not_kept(monkeypatch):
    monkeypatch.setattr(leftovers, "MOST_BYTES", 1000)
    first = Simulator("curl", **TRIAL)
    first.read()
    left = potentials_of(first)
    del first
    assert potentials_of(Simulator("curl", **TRIAL)) is not left
