"""What `twin` hears of each channel: twenty times a second, its mean size and its power in six bands."""

from itertools import pairwise

import numpy as np

from estimation.features import emg_filter, samples_in
from estimation.streaming import StepMeans
from myocore.arrays import FloatArray, IntArray
from myocore.filters import StreamingFilter, butterworth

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
        self._filters = [
            StreamingFilter(butterworth(2, rate_hz, low_hz=low_hz, high_hz=high_hz), settled=False)
            for low_hz, high_hz in pairwise(BAND_EDGES_HZ)
            if kind == "raw" and low_hz < 0.4 * rate_hz
        ]

    def __call__(self, emg: FloatArray) -> tuple[FloatArray, IntArray]:
        """The steps that this block completes, and where in it each one ends."""
        parts = [emg]
        if self._clean is not None:
            clean = self._clean(emg)
            parts = [np.abs(clean), *(band(clean) ** 2 for band in self._filters)]
        means, ends = self._steps(np.hstack(parts))
        bands = np.zeros((len(ends), emg.shape[1], 1 + N_BANDS))
        bands[:, :, : len(parts)] = means.reshape(len(ends), len(parts), emg.shape[1]).transpose(0, 2, 1)
        return bands, ends
