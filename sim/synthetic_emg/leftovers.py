"""The potentials that one trial has worked out, left for the next trial of the same person and electrodes.

They are a third of a short trial's work. Only the last are kept, and they have one owner at a time, so
trials in several threads need no lock.
"""

from collections.abc import Hashable

from sim.synthetic_emg.unit_potentials import UnitPotentials

MOST_BYTES = 200_000_000

_left: dict[Hashable, UnitPotentials] = {}


def take(causes: Hashable) -> UnitPotentials | None:
    """Those that were left, if all that they depend on is the same. Any others are dropped."""
    found = _left.pop(causes, None)
    forget()
    return found


def leave(causes: Hashable, potentials: UnitPotentials) -> None:
    forget()
    if potentials.values[:, : potentials.n_used[0]].nbytes <= MOST_BYTES:
        _left[causes] = potentials


def forget() -> None:
    _left.clear()
