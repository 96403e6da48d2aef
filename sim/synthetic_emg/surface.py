"""From spikes to microvolts at the skin.

Each spike adds its unit's potential for the fibre's present length, read out at the present conduction
velocity.
"""

import math
from typing import NamedTuple

import numpy as np

from myocore.arrays import FloatArray
from sim.kernels import Records, kernel
from sim.synthetic_emg.blending import LANES, add_blend
from sim.synthetic_emg.electrodes import Montage
from sim.synthetic_emg.unit_potentials import UnitPotentials, look_up, no_potentials_yet
from sim.synthetic_emg.volume_conductor import CELL_M, Tissue, field_table

_THICKENING = 0.3  # a shortened fibre is thicker, and conducts faster: velocity ∝ length^−0.3
_LONGEST_POTENTIAL_S = 0.4  # the longest fibre, at the slowest velocity
_SPARE_SAMPLES = 512  # so that short blocks need not copy the signal each time
_BATCH = 16  # a loop whose length is a multiple of this has no slow remainder


class _Readout(NamedTuple):
    """For each sample of one spike: where the cell before it begins, and how far it is towards the next."""

    offsets: np.ndarray
    shares: FloatArray


class Surface:
    """Gathers spikes and hands out the samples that no later spike can change."""

    def __init__(
        self, territories: Records, radius_m: float, tissue: Tissue, rate_hz: float, length_step: float
    ) -> None:
        self._territories, self._radius_m, self._tissue = territories, radius_m, tissue
        self._rate_hz, self._length_step = rate_hz, length_step
        self._first_sample = 0
        self._signal = np.zeros((0, 0), np.float32)
        self._tables: dict[float, FloatArray] = {}
        longest = _BATCH * math.ceil(_LONGEST_POTENTIAL_S * rate_hz / _BATCH)
        self._readout = _Readout(np.empty(longest, np.int32), np.empty(longest, np.float32))

    def attach(self, montage: Montage, electrode_radius_m: float, maps: FloatArray | None = None) -> None:
        """Put the electrodes on, or move them.

        Each row of (muscles, channels) `maps` adds a column: the weighted sum of that muscle's own EMG.
        """
        table = self._tables.get(electrode_radius_m)
        if table is None:
            table = field_table(self._tissue, electrode_radius_m=electrode_radius_m)
        self._tables = {electrode_radius_m: table}
        maps = np.empty((0, len(montage.poles))) if maps is None else maps
        self._n_columns = sum(maps.shape)
        self._potentials = no_potentials_yet(
            table, self._radius_m, self._territories, self._length_step, montage, maps
        )

    def potential(self, unit: int, fibre_length: float) -> FloatArray:
        """One spike's microvolts, (cells that the waves have run, columns)."""
        start, n_cells, _ = look_up(self._potentials, unit, fibre_length)
        return self._potentials.values[start : start + n_cells, : self._n_columns].astype(float)

    def add(self, spikes: Records, until_s: float) -> None:
        """All the spikes since the last call, up to `until_s`."""
        needed = math.ceil((until_s + _LONGEST_POTENTIAL_S) * self._rate_hz) - self._first_sample
        if (missing := needed - len(self._signal)) > 0:
            fresh = np.zeros((missing + _SPARE_SAMPLES, self._potentials.values.shape[1]), np.float32)
            self._signal = np.concatenate([self._signal, fresh]) if len(self._signal) else fresh
        _render(self._potentials, spikes, self._rate_hz, self._first_sample, self._readout, self._signal)

    def take(self, n_samples: int) -> FloatArray:
        taken = self._signal[:n_samples, : self._n_columns].astype(float)
        self._signal, self._first_sample = self._signal[n_samples:], self._first_sample + n_samples
        return taken


@kernel
def _render(
    potentials: UnitPotentials,
    spikes: Records,
    rate_hz: float,
    first_sample: int,
    readout: _Readout,
    signal: FloatArray,
) -> None:
    values, width, (offsets, shares) = potentials.values, signal.shape[1], readout
    for spike in spikes:
        start, n_cells, length = look_up(potentials, spike.unit, spike.fibre_length)
        cells_per_sample = spike.conduction_m_s * length**-_THICKENING / CELL_M / rate_hz
        row = max(math.ceil(spike.time_s * rate_hz) - first_sample, 0)
        first_position = (first_sample + row - spike.time_s * rate_hz) * cells_per_sample
        n_samples = math.ceil((n_cells - 1 - first_position) / cells_per_sample)
        n_samples = min(n_samples, len(signal) - row, len(shares))

        for sample in range((n_samples + _BATCH - 1) // _BATCH * _BATCH):
            position = first_position + np.int32(sample) * cells_per_sample
            cell = np.int32(position)
            offsets[sample], shares[sample] = cell * width, position - cell
        for lane in range(0, width, LANES):
            for sample in range(n_samples):
                at, before = (row + sample) * width + lane, start * width + offsets[sample] + lane
                add_blend(signal, at, values, before, before + width, shares[sample])
