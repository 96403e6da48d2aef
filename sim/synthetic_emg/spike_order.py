"""Spikes in the order of time. They are spread so evenly that a bucket sort beats NumPy's several times."""

import numpy as np

from myocore.arrays import FloatArray, IntArray
from sim.kernels import Records, kernel

_BUCKETS_A_SPIKE = 4


def in_order(spikes: Records) -> tuple[FloatArray, IntArray]:
    """The times and the units. Spikes at the same time keep their order."""
    times_s, units = np.empty(len(spikes)), np.empty(len(spikes), np.int64)
    if len(spikes):
        _sort(spikes, np.zeros(_BUCKETS_A_SPIKE * len(spikes) + 2, np.int32), times_s, units)
    return times_s, units


@kernel
def _sort(spikes: Records, places: np.ndarray, times_s: FloatArray, units: IntArray) -> None:
    earliest_s = latest_s = spikes[0].time_s
    for spike in spikes:
        earliest_s, latest_s = min(earliest_s, spike.time_s), max(latest_s, spike.time_s)
    buckets_a_second = (len(places) - 2) / (latest_s - earliest_s + 1e-9)
    for spike in spikes:
        places[int((spike.time_s - earliest_s) * buckets_a_second) + 1] += 1
    for bucket in range(1, len(places)):
        places[bucket] += places[bucket - 1]

    times_s.fill(-np.inf)
    for spike in spikes:
        bucket = int((spike.time_s - earliest_s) * buckets_a_second)
        place = places[bucket]
        places[bucket] += 1
        while place > 0 and times_s[place - 1] > spike.time_s:  # only one of the same bucket can be later
            times_s[place], units[place] = times_s[place - 1], units[place - 1]
            place -= 1
        times_s[place], units[place] = spike.time_s, spike.unit
