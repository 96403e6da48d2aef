"""Causal filters that keep their state, so that the output does not depend on the block size."""

from functools import lru_cache

import numpy as np
from scipy import signal

from myocore.arrays import FloatArray


def butterworth(
    order: int, rate_hz: float, *, low_hz: float | None = None, high_hz: float | None = None
) -> FloatArray:
    """Second-order sections that pass `low_hz` to `high_hz`.

    An upper edge that the rate cannot carry is left out, since the signal has nothing above it.
    """
    if high_hz is not None and high_hz >= rate_hz / 2:
        high_hz = None
    if low_hz is not None and high_hz is not None:
        return _designed(order, (low_hz, high_hz), "bandpass", rate_hz).copy()
    if low_hz is not None:
        return _designed(order, low_hz, "highpass", rate_hz).copy()
    if high_hz is not None:
        return _designed(order, high_hz, "lowpass", rate_hz).copy()
    return np.array([[1.0, 0.0, 0.0, 1.0, 0.0, 0.0]])


@lru_cache(maxsize=256)  # every trial needs the same few, and designing one takes longer than running it
def _designed(order: int, edges_hz: float | tuple[float, float], kind: str, rate_hz: float) -> FloatArray:
    return signal.butter(order, edges_hz, kind, fs=rate_hz, output="sos")


class StreamingFilter:
    """Runs second-order sections down (samples, channels) blocks.

    With `settled`, it starts as if the first sample had always been there, so an offset causes no transient.
    """

    def __init__(self, sections: FloatArray, *, settled: bool = True) -> None:
        self._sections = sections
        self._settled = settled
        self._state: FloatArray | None = None

    def __call__(self, block: FloatArray) -> FloatArray:
        if len(block) == 0:
            return np.array(block, dtype=np.float64)
        if self._state is None:
            self._state = _settled_state(*self._sections.flat) * (block[0] * self._settled)
        filtered, self._state = signal.sosfilt(self._sections, block, axis=0, zi=self._state)
        return filtered


@lru_cache(maxsize=256)  # finding it takes longer than filtering a trial
def _settled_state(*coefficients: float) -> FloatArray:
    """(sections, 2, 1), after an input that has always been 1."""
    return signal.sosfilt_zi(np.reshape(coefficients, (-1, 6)))[:, :, np.newaxis]


def bridged(values: FloatArray) -> FloatArray:
    """(samples,) with straight lines across the gaps, which looks ahead. All 0 if none is known."""
    known = np.flatnonzero(np.isfinite(values))
    return np.interp(np.arange(len(values)), known, values[known]) if len(known) else np.zeros(len(values))
