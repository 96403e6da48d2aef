"""Compiled filters, for where there are many of them. They are tested against SciPy's.

`myocore.filters` needs scipy.signal, whose import takes about as long as a whole default simulation, and
whose cost for each call tells in 10 ms blocks. But it spares a simple estimator the start of Numba.
"""

from collections.abc import Sequence

import numba
import numpy as np

from myocore.arrays import FloatArray

#: A filter's numerator and denominator, as the rows of a (2, order + 1) array. The denominator starts with 1.
Stage = FloatArray


class Cascade:
    """Runs stages down (samples, channels) blocks, from rest, keeping its state between them."""

    def __init__(self, stages: Sequence[Stage], n_channels: int) -> None:
        self._stages = [(stage, np.zeros((stage.shape[1], n_channels))) for stage in stages]

    def __call__(self, block: FloatArray) -> FloatArray:
        if not self._stages:
            return block
        filtered = np.array(block, dtype=np.float64, order="C")
        for stage, state in self._stages:
            _filter_in_place(stage, state, filtered)
        return filtered


@numba.njit(cache=True)
def _filter_in_place(stage: Stage, state: FloatArray, block: FloatArray) -> None:
    """Transposed direct form II. The last row of `state` stays zero."""
    n_samples, n_channels = block.shape
    entered = np.empty(n_channels)
    for sample in range(n_samples):
        for channel in range(n_channels):
            entered[channel] = block[sample, channel]
            block[sample, channel] = stage[0, 0] * entered[channel] + state[0, channel]
        for tap in range(1, stage.shape[1]):
            forward, back = stage[0, tap], stage[1, tap]
            for channel in range(n_channels):
                change = forward * entered[channel] - back * block[sample, channel]
                state[tap - 1, channel] = change + state[tap, channel]
