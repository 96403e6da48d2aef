"""The statistics by which EMG is judged to look real. docs/validation.md defines each one."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import signal

from experiments.realism.trial import Mask, Trial, UnmeasurableError, channel_of, rms_of
from myocore.arrays import FloatArray
from myocore.recording import Recording

LEAST_TREND_S = 10.0
LONGEST_LEAD_S = 2.0


def median_frequencies_hz(trial: Trial) -> FloatArray:
    """For each active window, the frequency that halves its power."""
    frequencies, power = trial.spectra
    upper_edges = frequencies + frequencies[1] / 2
    return np.array([np.interp(below[-1] / 2, below, upper_edges) for below in power.cumsum(axis=1)])


def median_frequency_hz(trial: Trial) -> float:
    return float(np.median(median_frequencies_hz(trial)))


def kurtosis(trial: Trial) -> float:
    """3 for Gaussian noise; higher where single motor units stand out."""
    return float(np.median(np.nanmean(trial.active_raw**4, axis=1) / rms_of(trial.active_raw) ** 4))


def rectified_over_rms(trial: Trial) -> float:
    """0.798 for Gaussian noise."""
    return float(np.median(np.nanmean(np.abs(trial.active_raw), axis=1) / rms_of(trial.active_raw)))


def lifting_rms(trial: Trial) -> float:
    """In the trial's unit."""
    return _rms_during(trial.emg, trial.phases.lifting, "lifting")


def resting_rms(trial: Trial) -> float:
    """That of the quietest window, in the trial's unit."""
    quietest = float(rms_of(trial.windows[1]).min())
    if quietest > 0.2 * np.median(rms_of(trial.active[1])):
        raise UnmeasurableError("no rest")
    return quietest


def over_biceps(trial: Trial, muscle: str) -> float:
    """The ratio of RMS while lifting. Where no channel is named biceps, the trial's own stands in."""
    biceps = channel_of(trial.recording, "bicep") or trial.channel
    other = channel_of(trial.recording, muscle[:10].removesuffix("s"))  # labs shorten the names
    if other is None or other == biceps:
        raise UnmeasurableError(f"no {muscle} beside the biceps")
    lifting = trial.phases.lifting
    return _ratio(*(_rms_during(trial.filtered(name), lifting, "lifting") for name in (other, biceps)))


def lifting_over_lowering(trial: Trial) -> float:
    """The ratio of RMS at the same angles: its median over the six middle tenths of the range."""
    lifting, lowering, _, height = trial.phases
    bands = [np.floor(10 * height) == tenth for tenth in range(2, 8)]
    ups = [_rms_during(trial.emg, lifting & band, "lifting") for band in bands]
    downs = [_rms_during(trial.emg, lowering & band, "lowering") for band in bands]
    return float(np.median(list(map(_ratio, ups, downs))))


def lifting_over_holding(trial: Trial) -> float:
    return _ratio(lifting_rms(trial), _rms_during(trial.emg, trial.phases.holding, "hold at the top"))


def envelope_angle_correlation(trial: Trial) -> float:
    return _correlation(trial.envelope, trial.angle)


def envelope_lead_s(trial: Trial) -> float:
    """The delay of the envelope that best matches it to the angle. A cycle has many; this is the shortest."""
    step = max(int(trial.rate_hz / 50), 1)
    envelope, angle, rate_hz = trial.envelope[::step], trial.angle[::step], trial.rate_hz / step
    reach = min(round(LONGEST_LEAD_S * rate_hz), len(angle) // 3)
    delayed = sliding_window_view(np.pad(envelope, reach, constant_values=np.nan), len(angle))[::-1]
    peaks, _ = signal.find_peaks([_correlation(row, angle) for row in delayed], height=0.2)
    if not len(peaks):
        raise UnmeasurableError("the envelope does not follow the angle")
    return float(min(peaks - reach, key=abs) / rate_hz)


def median_frequency_change_percent(trial: Trial) -> float:
    return _change_percent(trial.active[0], median_frequencies_hz(trial))


def rms_change_percent(trial: Trial) -> float:
    return _change_percent(trial.active[0], rms_of(trial.active[1]))


STATISTICS: dict[str, Callable[[Trial], float]] = {
    "median_frequency_hz": median_frequency_hz,
    "kurtosis": kurtosis,
    "rectified_over_rms": rectified_over_rms,
    "lifting_rms": lifting_rms,
    "resting_rms": resting_rms,
    "triceps_over_biceps": partial(over_biceps, muscle="triceps"),
    "brachioradialis_over_biceps": partial(over_biceps, muscle="brachioradialis"),
    "lifting_over_lowering": lifting_over_lowering,
    "lifting_over_holding": lifting_over_holding,
    "envelope_angle_correlation": envelope_angle_correlation,
    "envelope_lead_s": envelope_lead_s,
    "median_frequency_change_percent": median_frequency_change_percent,
    "rms_change_percent": rms_change_percent,
}


@dataclass(frozen=True)
class Statistics:
    """The `values` that a recording allows, by name, and the reason why each of the others is `missing`."""

    trial: Trial
    values: dict[str, float]
    missing: dict[str, str]


def emg_statistics(
    recording: Recording, *, channel: str | None = None, joint: str | None = None
) -> Statistics:
    """Every statistic that the recording allows. The two amplitudes are in `.trial.unit`."""
    trial, values, missing = Trial(recording, channel=channel, joint=joint), {}, {}
    for name, statistic in STATISTICS.items():
        try:
            values[name] = statistic(trial)
        except UnmeasurableError as reason:
            missing[name] = str(reason)
    return Statistics(trial, values, missing)


def _rms_during(emg: FloatArray, mask: Mask, phase: str) -> float:
    if not np.isfinite(emg[mask]).any():
        raise UnmeasurableError(f"no {phase}")
    return float(rms_of(emg[mask]))


def _ratio(numerator: float, denominator: float) -> float:
    if not denominator:
        raise UnmeasurableError("no activity")
    return numerator / denominator


def _correlation(first: FloatArray, second: FloatArray) -> float:
    known = np.isfinite(first + second)
    if known.sum() < 3:
        raise UnmeasurableError("too many lost samples")
    x, y = first[known] - first[known].mean(), second[known] - second[known].mean()
    return _ratio(float(x @ y), float(np.sqrt((x @ x) * (y @ y))))


def _change_percent(times_s: FloatArray, values: FloatArray) -> float:
    """From the start to the end of a straight line fitted through the active windows."""
    if np.ptp(times_s) < LEAST_TREND_S:
        raise UnmeasurableError(f"under {LEAST_TREND_S:g} s of activity")
    start, end = np.polyval(np.polyfit(times_s, values, 1), times_s[[0, -1]])
    return 100 * (_ratio(float(end), max(float(start), 0.0)) - 1)
