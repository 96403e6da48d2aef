"""Pools of motor units, whose spikes make both the force and the EMG.

Recruitment, rates and twitches are those of Fuglevand, Winter and Patla (1993), J Neurophysiol 70:2470, with
the constants of Potvin and Fuglevand (2017), PLoS Comput Biol 13:e1005581. "Drive" is their excitation.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from myocore.arrays import FloatArray
from sim.kernels import Record, Records, kernel, record_type, records

FULL_DRIVE = 67.0
LEAST_RATE_HZ = 8.0
_THRESHOLD_RANGE = 50.0
_STRENGTH_RANGE = 100.0
_INTERVAL_VARIATION = 0.2
_SLOWING = 0.379  # of the contraction time, when a unit has no strength left
_RATE_ADAPTATION = 0.67

# Units of about the same contraction time share one twitch filter, so the cost is by spike and not by unit.
_FASTEST_TWITCH_S = 0.03
_TWITCH_STEP_S = 0.015
_TWITCH_FILTERS = 7

# Synchrony as in Yao, Fuglevand and Enoka (2000): a common input brings on spikes that are nearly due.
_COMMON_INPUT_HZ = 12.0
_COMMON_INPUT_JITTER_S = 0.0017

# The first level recruits nothing.
_DRIVE_LEVELS = np.geomspace(0.99, FULL_DRIVE, 24)

# `strength` is a share of the rested muscle's greatest force, and `capacity` is the share of it that is left.
# `adaptation` runs from 0 to 1 while a unit is active. `phase` counts mean intervals since the last spike, up
# to the time `counted_s`; the unit fires when it reaches `interval`.
_UNIT = record_type(
    threshold=float, peak_rate_hz=float, adaptation=float, phase=float, counted_s=float, interval=float,
    strength=float, capacity=float, contraction_s=float, fatigability=float, conduction_m_s=float,
)  # fmt: skip
# `force_by_drive` is the mean force at each of `_DRIVE_LEVELS`, in the pool's present state. `loss` is the
# share of its strength that is gone, `slowing` the share of velocity that all its fibres have lost alike, and
# `conduction_m_s` the mean over its fibres.
_POOL = record_type(
    first=int, stop=int, drive=float, synchrony=float, loss=float, slowing=float, conduction_m_s=float,
    force_by_drive=len(_DRIVE_LEVELS),
    impulses=_TWITCH_FILTERS, rising=_TWITCH_FILTERS, twitches=_TWITCH_FILTERS, activation=float,
)  # fmt: skip
SPIKE = record_type(time_s=float, unit=int, conduction_m_s=float, fibre_length=float)


class Pools(NamedTuple):
    """One pool for each muscle. Its units are `units[first:stop]`, the smallest first."""

    pools: Records
    units: Records


def build_pools(conduction_m_s: Sequence[FloatArray]) -> Pools:
    """Rested pools, with as many units in each as it has conduction velocities."""
    counts = np.array([len(velocities) for velocities in conduction_m_s])
    rank = np.concatenate([np.linspace(0, 1, count) for count in counts])
    threshold = _THRESHOLD_RANGE**rank
    units = records(
        _UNIT,
        len(rank),
        threshold=threshold,
        peak_rate_hz=35 - 10 * (threshold - 1) / (_THRESHOLD_RANGE - 1),
        counted_s=-np.inf,
        interval=1.0,
        strength=_STRENGTH_RANGE**rank,
        capacity=1.0,
        contraction_s=0.09 / 3**rank,
        fatigability=0.0225 * 180 ** (rank - 1),
        conduction_m_s=np.concatenate(conduction_m_s),
    )
    pools = records(_POOL, len(counts), first=np.cumsum(counts) - counts, stop=np.cumsum(counts))
    for pool in pools:
        own = units[pool["first"] : pool["stop"]]
        own["strength"] /= mean_force(own, FULL_DRIVE)
        chart_force(pool, own)
    return Pools(pools, units)


@kernel
def firing_rate(unit: Record, drive: float) -> float:
    """In Hz. A unit that has been active for long fires more slowly, and a large one most of all."""
    if drive < unit.threshold:
        return 0.0
    rate = min(LEAST_RATE_HZ + drive - unit.threshold, unit.peak_rate_hz)
    size = (unit.threshold - 1) * (1 / (_THRESHOLD_RANGE - 1))
    return rate - _RATE_ADAPTATION * (rate - LEAST_RATE_HZ + 2) * size * unit.adaptation


@kernel
def contraction_time(unit: Record) -> float:
    return unit.contraction_s * (1 + _SLOWING * (1 - unit.capacity))


@kernel
def fusion(unit: Record, rate_hz: float) -> float:
    """The share of its strength that a unit gives, on average, at this rate."""
    overlap = rate_hz * contraction_time(unit)
    return 0.30037 * overlap if overlap <= 0.4 else 1 - math.exp(-2 * overlap**3)


@kernel
def mean_force(units: Records, drive: float) -> float:
    force = 0.0
    for unit in units:
        if drive < unit.threshold:
            break
        force += unit.strength * unit.capacity * fusion(unit, firing_rate(unit, drive))
    return force


@kernel
def chart_force(pool: Record, units: Records) -> None:
    """`mean_force` at each level. A unit at its peak rate gives the same at all levels above."""
    pool.force_by_drive.fill(0.0)
    for unit in units:
        last_rate_hz = force = 0.0
        for level in range(len(_DRIVE_LEVELS) - 1, -1, -1):
            rate_hz = firing_rate(unit, _DRIVE_LEVELS[level])
            if rate_hz == 0:
                break
            if rate_hz != last_rate_hz:
                last_rate_hz, force = rate_hz, unit.strength * unit.capacity * fusion(unit, rate_hz)
            pool.force_by_drive[level] += force


@kernel
def capacity(pool: Record) -> float:
    """The force at full drive, as a share of the rested muscle's."""
    return pool.force_by_drive[-1]


@kernel
def drive_for(pool: Record, force: float) -> float:
    forces = pool.force_by_drive
    for level in range(1, len(_DRIVE_LEVELS)):
        if force < forces[level]:
            share = (force - forces[level - 1]) / (forces[level] - forces[level - 1])
            return _DRIVE_LEVELS[level - 1] + share * (_DRIVE_LEVELS[level] - _DRIVE_LEVELS[level - 1])
    return FULL_DRIVE


@kernel
def fire(
    pool: Record,
    units: Records,
    start_s: float,
    tick_s: float,
    spikes: Records,
    count: int,
    rng: np.random.Generator,
) -> int:
    """Add one tick's spikes after the first `count` of `spikes`, and give the new count. `units` are all."""
    stop_s = start_s + tick_s
    common_s = start_s + rng.random() / _COMMON_INPUT_HZ  # mostly after this tick
    for index in range(pool.first, pool.stop):
        unit = units[index]
        rate = firing_rate(unit, pool.drive)
        if rate == 0:
            break
        unit.phase += (start_s - unit.counted_s) * LEAST_RATE_HZ + tick_s * rate  # a silent unit gets ready
        unit.counted_s = stop_s
        if unit.phase > unit.interval:
            ago_s = (unit.phase - unit.interval) / rate
            if ago_s > tick_s:  # newly recruited
                ago_s = rng.random() * tick_s
            unit.phase = ago_s * rate
        elif common_s < stop_s and unit.phase > unit.interval - pool.synchrony:
            # Wrapped, and not clipped, or spikes would gather at the ticks' edges and hum at the tick rate.
            ago_s = (stop_s - common_s + rng.standard_normal() * _COMMON_INPUT_JITTER_S) % tick_s
            unit.phase -= unit.interval  # keeps its rhythm, and so its mean rate
        else:
            continue
        unit.interval = 1 + _INTERVAL_VARIATION * min(max(rng.standard_normal(), -3.9), 3.9)
        _start_twitch(pool, unit, rate, tick_s)
        spikes[count].time_s, spikes[count].unit = min(stop_s - ago_s, stop_s - 1e-9), index
        count += 1
    return count


@kernel
def _start_twitch(pool: Record, unit: Record, rate_hz: float, tick_s: float) -> None:
    """A twitch's area is the mean force over the rate, which is Fuglevand's gain for fused twitches."""
    nearest = int((contraction_time(unit) - _FASTEST_TWITCH_S) / _TWITCH_STEP_S + 0.5)
    area = unit.strength * unit.capacity * fusion(unit, rate_hz) / rate_hz
    pool.impulses[min(nearest, _TWITCH_FILTERS - 1)] += area / tick_s


@kernel
def advance_twitches(pool: Record, tick_s: float) -> None:
    """Two equal lags in a row answer an impulse with the twitch t·exp(−t/T)."""
    pool.activation = 0.0
    for index in range(_TWITCH_FILTERS):
        share = tick_s / (_FASTEST_TWITCH_S + index * _TWITCH_STEP_S + tick_s / 2)
        pool.twitches[index] += share * (pool.rising[index] - pool.twitches[index])
        # The trace keeps a silent muscle clear of subnormal numbers, which are very slow.
        pool.rising[index] += share * (pool.impulses[index] + 1e-30 - pool.rising[index])
        pool.impulses[index] = 0.0
        pool.activation += pool.twitches[index]
