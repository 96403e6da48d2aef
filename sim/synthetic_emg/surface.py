"""From spikes to microvolts at the skin.

Each spike adds its unit's potential for the fibre's present length, read out at the present conduction
velocity.
"""

import math
import weakref
from typing import NamedTuple

import numpy as np

from myocore.arrays import FloatArray
from sim.kernels import Record, Records, kernel
from sim.synthetic_emg import leftovers
from sim.synthetic_emg.blending import LANES, add_blends, prefetch
from sim.synthetic_emg.electrodes import Montage
from sim.synthetic_emg.unit_potentials import ZERO_ROW, UnitPotentials, nearest_level, no_potentials_yet
from sim.synthetic_emg.volume_conductor import Tissue, field_table

_LONGEST_POTENTIAL_S = 0.4  # the longest fibre, at the slowest velocity
_SPIKES_AHEAD = 2  # waiting for a potential to come from memory takes longer than adding it
_BATCH = 16  # a loop whose length is a multiple of this has no slow remainder


class _Readout(NamedTuple):
    """For each sample of one spike: the potential's row before it, and how far it is towards the next."""

    rows: np.ndarray
    shares: FloatArray


class Surface:
    """Gathers spikes and hands out the samples that no later spike can change."""

    def __init__(
        self, territories: Records, radius_m: float, tissue: Tissue, rate_hz: float, length_step: float
    ) -> None:
        self._territories, self._radius_m, self._tissue = territories, radius_m, tissue
        self._rate_hz, self._length_step = rate_hz, length_step
        self._signal = np.zeros((1, 0, LANES), np.float32)  # (groups of columns, samples, lanes)
        self._first_sample = self._n_taken = 0  # the signal's first sample, and how many are out since
        self._bequest: weakref.finalize | None = None
        longest = _BATCH * math.ceil(_LONGEST_POTENTIAL_S * rate_hz / _BATCH)
        self._readout = _Readout(np.empty(longest, np.int32), np.empty(longest, np.float32))

    def attach(self, montage: Montage, electrode_radius_m: float, maps: FloatArray | None = None) -> None:
        """Put the electrodes on, or move them.

        Each row of (muscles, channels) `maps` adds a column: the weighted sum of that muscle's own EMG.
        """
        maps = np.empty((0, len(montage.poles))) if maps is None else maps
        self._n_columns = sum(maps.shape)
        arrays = ((one.shape, one.tobytes()) for one in (self._territories, *montage, maps))
        causes = (self._tissue, self._radius_m, self._length_step, electrode_radius_m, *arrays)
        self._potentials = leftovers.take(causes) or no_potentials_yet(
            field_table(self._tissue, electrode_radius_m=electrode_radius_m),
            self._radius_m,
            self._territories,
            self._length_step,
            montage,
            maps,
        )
        if self._bequest:
            self._bequest.detach()
        self._bequest = weakref.finalize(self, leftovers.leave, causes, self._potentials)

    def potential(self, unit: int, fibre_length: float) -> FloatArray:
        """One spike's microvolts, (cells that the waves have run, columns)."""
        kept = self._potentials.kept[unit, nearest_level(self._potentials, unit, fibre_length)]
        return self._columns(self._potentials.values[:, kept["start"] : kept["stop"]])

    def add(self, spikes: Records, until_s: float) -> None:
        """All the spikes since the last call, up to `until_s`."""
        stop_sample = math.ceil((until_s + _LONGEST_POTENTIAL_S) * self._rate_hz)
        if stop_sample > self._first_sample + self._signal.shape[1]:
            self._first_sample, rest = self._first_sample + self._n_taken, self._signal[:, self._n_taken :]
            # Twice the room that is needed, so that the signal is not copied for every block.
            shape = len(self._potentials.values), 2 * (stop_sample - self._first_sample), LANES
            self._signal, self._n_taken = np.zeros(shape, np.float32), 0
            self._signal[:, : rest.shape[1]] = rest
        _render(self._potentials, spikes, self._rate_hz, self._first_sample, self._readout, self._signal)

    def take(self, n_samples: int) -> FloatArray:
        first, self._n_taken = self._n_taken, self._n_taken + n_samples
        return self._columns(self._signal[:, first : self._n_taken])

    def _columns(self, groups: FloatArray) -> FloatArray:
        rows = groups.transpose(1, 0, 2).reshape(-1, len(groups) * LANES)
        return rows[:, : self._n_columns].astype(float)


@kernel
def _render(
    potentials: UnitPotentials,
    spikes: Records,
    rate_hz: float,
    first_sample: int,
    readout: _Readout,
    signal: FloatArray,
) -> None:
    for index in range(len(spikes)):
        spike, coming = spikes[index], spikes[min(index + _SPIKES_AHEAD, len(spikes) - 1)]
        kept = potentials.kept[spike.unit, nearest_level(potentials, spike.unit, spike.fibre_length)]
        wanted = potentials.kept[coming.unit, nearest_level(potentials, coming.unit, coming.fibre_length)]

        first = max(math.ceil(spike.time_s * rate_hz) - first_sample, 0)
        cells_per_sample = spike.conduction_m_s * kept.cells_per_m / rate_hz
        position = (first_sample + first - spike.time_s * rate_hz) * cells_per_sample
        n_samples = _plan_readout(kept, position, cells_per_sample, readout)
        for group in range(len(signal)):
            target, values = signal[group, first:], potentials.values[group]
            for sample in range(0, min(n_samples, len(target) - LANES), LANES):
                prefetch(values, readout.rows[sample] - kept.start + wanted.start)
                add_blends(target, values, readout.rows, readout.shares, sample)


@kernel
def _plan_readout(kept: Record, first_position: float, cells_per_sample: float, readout: _Readout) -> int:
    """Gives the number of samples. Those just past the end read zeros."""
    (rows, shares), start, last_cell = readout, np.int32(kept.start), kept.stop - kept.start - 1
    n_samples = min(math.ceil((last_cell - first_position) / cells_per_sample), len(rows))
    for sample in range((n_samples + _BATCH - 1) // _BATCH * _BATCH):
        position = first_position + np.int32(sample) * cells_per_sample
        cell = np.int32(position)
        rows[sample], shares[sample] = start + cell if position < last_cell else ZERO_ROW, position - cell
    return n_samples
