"""How close an estimate of one joint is to the truth."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from myocore.arrays import FloatArray
from myocore.errors import InputError

MAX_LAG_S = 1.0
#: A signal whose standard deviation is below this many radians is constant but for rounding.
CONSTANT = 1e-9


@dataclass(frozen=True)
class Scores:
    """NaN marks what is undefined, such as a constant's correlation. A late estimate has a positive lag."""

    rmse_deg: float
    mae_deg: float
    r: float
    r2: float
    lag_s: float


def score(true: ArrayLike, estimated: ArrayLike, rate_hz: float) -> Scores:
    """Compare two (samples,) angles in radians, where the true one is known.

    R² is 1 − (mean squared error)/(variance of the truth), which is below r² if offset or gain is off.
    """
    if np.ndim(true) != 1 or np.shape(true) != np.shape(estimated):
        raise InputError(
            f"Cannot score shape {np.shape(estimated)} against {np.shape(true)}. Give two of (samples,)."
        )
    if not 0 < rate_hz < math.inf:
        raise InputError(f"The rate must be above 0 Hz, not {rate_hz}.")
    true, estimated = np.asarray(true, dtype=float), np.asarray(estimated, dtype=float)
    known = np.isfinite(true)
    if not np.isfinite(estimated[known]).all():
        raise InputError("The estimate has NaN or infinity. To leave samples out, make the truth NaN there.")
    if not known.any():
        return Scores(*[math.nan] * 5)
    truth, estimate = true[known], estimated[known]
    squared_error = float(np.mean((estimate - truth) ** 2))
    both_vary = truth.std() > CONSTANT and estimate.std() > CONSTANT
    return Scores(
        rmse_deg=math.degrees(math.sqrt(squared_error)),
        mae_deg=math.degrees(np.mean(np.abs(estimate - truth))),
        r=float(np.corrcoef(truth, estimate)[0, 1]) if both_vary else math.nan,
        r2=1 - squared_error / float(truth.var()) if truth.std() > CONSTANT else math.nan,
        lag_s=_lag_s(true, estimated, rate_hz) if both_vary else math.nan,
    )


def score_interval(true: FloatArray, low: FloatArray, high: FloatArray) -> tuple[float, float]:
    """The share of the known true angles within the bounds, and their mean width there in degrees."""
    known = np.isfinite(true)
    if not known.any():
        return math.nan, math.nan
    true, low, high = true[known], low[known], high[known]
    return float(np.mean((low <= true) & (true <= high))), math.degrees(np.mean(high - low))


def _lag_s(true: FloatArray, estimated: FloatArray, rate_hz: float) -> float:
    """The delay at which the overlapping parts correlate best, or NaN if that is at the end of the search.

    Plain cross-correlation would favour no delay, where the overlap is longest.
    """
    reach = min(round(MAX_LAG_S * rate_hz), len(true) // 4)
    known = np.isfinite(true)
    x = np.where(known, true - true[known].mean(), 0.0)
    y = np.where(known, estimated - estimated[known].mean(), 0.0)
    size = fft.next_fast_len(len(true) + reach, real=True)  # enough that no lag wraps round
    weight, x, y, xx, yy = (fft.rfft(one, size) for one in (known.astype(float), x, y, x * x, y * y))

    def sums(of_true: np.ndarray, of_estimate: np.ndarray) -> FloatArray:
        return fft.irfft(of_true.conj() * of_estimate, size)[np.arange(-reach, reach + 1)]

    count = np.maximum(sums(weight, weight), 1.0)
    sum_x, sum_y = sums(x, weight), sums(weight, y)
    variances = (sums(xx, weight) - sum_x**2 / count) * (sums(weight, yy) - sum_y**2 / count)
    correlation = (sums(x, y) - sum_x * sum_y / count) / np.sqrt(np.maximum(variances, CONSTANT**2))
    lag = int(np.argmax(correlation)) - reach
    return lag / rate_hz if abs(lag) < reach else math.nan
