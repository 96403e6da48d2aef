"""What `twin` hears of each channel: twenty times a second, its mean size and its power in six bands."""

from itertools import pairwise

import numpy as np
from numba import njit

from estimation.features import emg_filter, samples_in
from estimation.streaming import StepMeans
from myocore.arrays import FloatArray, IntArray
from myocore.filters import butterworth

STEP_S = 0.05
BAND_EDGES_HZ = (20.0, 45.0, 75.0, 110.0, 160.0, 240.0, 400.0)
N_BANDS = len(BAND_EDGES_HZ) - 1


class Bands:
    """Gives (steps, channels, 1 + bands): the mean rectified value, and then each band's mean square.

    A band has no power if the rate is too low to carry it, or if the signal is not raw.
    """

    def __init__(self, rate_hz: float, kind: str) -> None:
        self._steps = StepMeans(samples_in(STEP_S, rate_hz))
        self._clean = emg_filter(rate_hz) if kind == "raw" else None
        self._sections = _filter_bank(rate_hz)
        self._states: FloatArray | None = None

    def __call__(self, emg: FloatArray) -> tuple[FloatArray, IntArray]:
        """The steps that this block completes, and where in it each one ends."""
        n_samples, n_channels = emg.shape
        parts = emg[:, np.newaxis]
        if self._clean is not None:
            if self._states is None:
                self._states = np.zeros((*self._sections.shape[:2], 2, n_channels))
            parts = _sizes_and_powers(np.ascontiguousarray(self._clean(emg)), self._sections, self._states)
        n_parts = parts.shape[1]
        means, ends = self._steps(parts.reshape(n_samples, n_parts * n_channels))
        bands = np.zeros((len(ends), n_channels, 1 + N_BANDS))
        bands[:, :, :n_parts] = means.reshape(len(ends), n_parts, n_channels).transpose(0, 2, 1)
        return bands, ends


def _filter_bank(rate_hz: float) -> FloatArray:
    """(bands, 2, 6) sections. A band that reaches the rate's limit needs one, and its other does nothing."""
    edges = [(low_hz, high_hz) for low_hz, high_hz in pairwise(BAND_EDGES_HZ) if low_hz < 0.4 * rate_hz]
    bank = np.tile(butterworth(2, rate_hz), (len(edges), 2, 1))
    for sections, (low_hz, high_hz) in zip(bank, edges, strict=True):
        own = butterworth(2, rate_hz, low_hz=low_hz, high_hz=high_hz)
        sections[: len(own)] = own
    return bank


@njit(cache=True)
def _sizes_and_powers(emg: FloatArray, bank: FloatArray, states: FloatArray) -> FloatArray:
    """(samples, 1 + bands, channels). Calling SciPy for each band would be a third of an update."""
    parts = np.empty((len(emg), 1 + len(bank), emg.shape[1]))
    for sample in range(len(emg)):
        for channel in range(emg.shape[1]):
            parts[sample, 0, channel] = abs(emg[sample, channel])
            for band in range(len(bank)):
                value = emg[sample, channel]
                for section in range(bank.shape[1]):
                    value = _biquad(value, bank[band, section], states[band, section, :, channel])
                parts[sample, 1 + band, channel] = value * value
    return parts


@njit(cache=True, inline="always")
def _biquad(value: float, section: FloatArray, state: FloatArray) -> float:
    """One sample through one of SciPy's sections, in transposed direct form II."""
    result = section[0] * value + state[0]
    state[0] = section[1] * value - section[4] * result + state[1]
    state[1] = section[2] * value - section[5] * result
    return result
