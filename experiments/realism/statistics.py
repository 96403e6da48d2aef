"""The statistics by which EMG is judged to look real. docs/validation.md defines each one."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import signal

from hardware.formats.names import VOLTS
from myocore.arrays import FloatArray
from myocore.errors import InputError, unknown_name, warn
from myocore.filters import butterworth
from myocore.recording import Recording
from sim.synthetic_emg.sensors import MIN_RATE_HZ, seems_amplified

BAND_HZ = (20.0, 450.0)
WINDOW_S = 0.5
ENVELOPE_HZ = 3.0
LEAST_DURATION_S = 1.0
LEAST_MOVEMENT = np.radians(20.0)
LEAST_TREND_S = 10.0
LONGEST_LEAD_S = 2.0
MOST_SAMPLES = 15_000_000  # two hours at 2048 Hz

Mask = NDArray[np.bool_]


class UnmeasurableError(InputError):
    """The recording does not allow this statistic. The message says why."""


class Phases(NamedTuple):
    """Masks over the samples, and the angle as a share of its range: 0 at the bottom and 1 at the top."""

    lifting: Mask
    lowering: Mask
    holding: Mask
    height: FloatArray


class Trial:
    """One channel of a recording and one joint, with the signals from which the statistics are taken.

    By default these are the biceps, and the elbow if it moves, or else the joint that moves most.
    `channel` is a name, or a part of one in any case.

    Attributes
    ----------
    emg : (samples,), band-passed if raw. NaN marks a lost sample.
    unit : "uV" if the recording is a voltage that could be at the skin; else the recording's own unit.
    """

    def __init__(self, recording: Recording, *, channel: str | None = None, joint: str | None = None) -> None:
        if not recording.channels or recording.duration_s < LEAST_DURATION_S or recording.n_samples < 20:
            raise InputError(
                f"Statistics need at least {LEAST_DURATION_S:g} s and 20 samples of EMG: {recording!r}."
            )
        if recording.n_samples > MOST_SAMPLES:
            raise InputError(
                f"Statistics take at most {MOST_SAMPLES:,} samples, which is "
                f"{MOST_SAMPLES / recording.rate_hz:.0f} s at this rate. Measure a part of the recording."
            )
        self.recording, self.rate_hz = recording, recording.rate_hz
        self.channel = _named_channel(recording, channel) if channel else _main_channel(recording)
        self.joint = joint or _main_joint(recording)
        self._given_angle = (
            recording.angle(self.joint) if self.joint else np.full(recording.n_samples, np.nan)
        )
        values = recording.channel(self.channel)
        if not 1e-30 < _spread(values, 0) < 1e30:
            raise InputError(
                f"The channel {self.channel} is flat, empty or too large to be EMG. Choose another."
            )
        self.emg, self.unit = self.filtered(self.channel), recording.unit
        if recording.kind == "raw" and recording.unit in VOLTS:
            scale, offset = VOLTS[recording.unit] / VOLTS["uV"], values[np.isfinite(values)].mean()
            if recording.unit == "uV" or not seems_amplified(scale * float(_rms(self.emg)), scale * offset):
                self.emg, self.unit = scale * self.emg, "uV"

    def filtered(self, channel: str) -> FloatArray:
        """Any channel, in the recording's unit. Raw EMG is band-passed, or at a low rate only centred."""
        values = self.recording.channel(channel)
        known = np.isfinite(values)
        if self.recording.kind == "raw" and known.any():
            values = _bridged(values) - values[known].mean()
            if self.rate_hz >= MIN_RATE_HZ:
                band = butterworth(4, self.rate_hz, low_hz=BAND_HZ[0], high_hz=BAND_HZ[1])
                values = signal.sosfiltfilt(band, values)
        return np.where(known, values, np.nan)

    @cached_property
    def envelope(self) -> FloatArray:
        """The RMS smoothed at 3 Hz without phase shift; NaN in long gaps."""
        return np.sqrt(np.maximum(self._smoothed(self.emg**2), 0.0))

    @cached_property
    def angle(self) -> FloatArray:
        """The joint's angle, smoothed like the envelope; NaN where it is unknown."""
        angle = self._smoothed(self._given_angle)
        if not np.isfinite(angle).any():
            raise UnmeasurableError("no joint angle")
        if _spread(angle) < LEAST_MOVEMENT:
            raise UnmeasurableError("the joint moves less than 20°")
        return angle

    @cached_property
    def phases(self) -> Phases:
        """A joint moves when above a fifth of its usual top speed, and holds when below a tenth for 0.5 s."""
        bottom, top = np.nanpercentile(self.angle, [1, 99])
        height = (self.angle - bottom) / (top - bottom)
        velocity = np.gradient(_bridged(height))
        # Weighted by distance, so that long rests do not lower the measure of speed.
        speeds = np.abs(velocity)
        velocity /= np.quantile(speeds, 0.8, weights=speeds, method="inverted_cdf")
        velocity[np.isnan(height)] = np.nan
        still = _lasting((np.abs(velocity) < 0.1) & (height > 0.85), round(WINDOW_S * self.rate_hz))
        return Phases(velocity > 0.2, velocity < -0.2, still, height)

    @cached_property
    def windows(self) -> tuple[FloatArray, FloatArray]:
        """The middle times and samples of half-overlapping windows that have lost under a quarter."""
        size = max(round(WINDOW_S * self.rate_hz), 2)
        samples = sliding_window_view(self.emg, size)[:: size // 2]
        times_s = (np.arange(len(samples)) * (size // 2) + size / 2) / self.rate_hz
        whole = np.isnan(samples).mean(axis=1) < 0.25
        if not whole.any():
            raise UnmeasurableError("too many lost samples")
        return times_s[whole], samples[whole]

    @cached_property
    def active(self) -> tuple[FloatArray, FloatArray]:
        """The windows whose RMS is over half the 95th percentile."""
        times_s, samples = self.windows
        rms = _rms(samples)
        chosen = rms > 0.5 * np.percentile(rms, 95)
        if not chosen.any():
            raise UnmeasurableError("no activity")
        return times_s[chosen], samples[chosen]

    @property
    def active_raw(self) -> FloatArray:
        """The samples of the active windows, for the statistics that only raw EMG has."""
        if self.recording.kind != "raw":
            raise UnmeasurableError("not raw EMG")
        if self.rate_hz < MIN_RATE_HZ:
            raise UnmeasurableError(f"a rate under {MIN_RATE_HZ:g} Hz")
        return self.active[1]

    @cached_property
    def spectra(self) -> tuple[FloatArray, FloatArray]:
        """The frequencies, and the power density of each active window, (windows, frequencies)."""
        return signal.periodogram(np.nan_to_num(self.active_raw), self.rate_hz, "hann")

    def _smoothed(self, values: FloatArray) -> FloatArray:
        """A Hann-weighted mean of the known samples. Unlike a sharper filter, it keeps a power positive."""
        kernel = signal.windows.hann(2 * round(self.rate_hz / ENVELOPE_HZ / 2) + 1)
        known = np.isfinite(values)
        total, weight = (
            signal.oaconvolve(x, kernel, "same") for x in (np.where(known, values, 0), known * 1.0)
        )
        return total / np.where(weight > 0.25 * kernel.sum(), weight, np.nan)


def median_frequencies_hz(trial: Trial) -> FloatArray:
    """For each active window, the frequency that halves its power."""
    frequencies, power = trial.spectra
    upper_edges = frequencies + frequencies[1] / 2
    return np.array([np.interp(below[-1] / 2, below, upper_edges) for below in power.cumsum(axis=1)])


def median_frequency_hz(trial: Trial) -> float:
    return float(np.median(median_frequencies_hz(trial)))


def kurtosis(trial: Trial) -> float:
    """3 for Gaussian noise; higher where single motor units stand out."""
    return float(np.median(np.nanmean(trial.active_raw**4, axis=1) / _rms(trial.active_raw) ** 4))


def rectified_over_rms(trial: Trial) -> float:
    """0.798 for Gaussian noise."""
    return float(np.median(np.nanmean(np.abs(trial.active_raw), axis=1) / _rms(trial.active_raw)))


def lifting_rms(trial: Trial) -> float:
    """In the trial's unit."""
    return _rms_during(trial.emg, trial.phases.lifting, "lifting")


def resting_rms(trial: Trial) -> float:
    """That of the quietest window, in the trial's unit."""
    quietest = float(_rms(trial.windows[1]).min())
    if quietest > 0.2 * np.median(_rms(trial.active[1])):
        raise UnmeasurableError("no rest")
    return quietest


def over_biceps(trial: Trial, muscle: str) -> float:
    """The ratio of RMS while lifting. Where no channel is named biceps, the trial's own stands in."""
    biceps = _channel_of(trial.recording, "bicep") or trial.channel
    other = _channel_of(trial.recording, muscle[:10].removesuffix("s"))  # labs shorten the names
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
    return _change_percent(trial.active[0], _rms(trial.active[1]))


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


def _channel_of(recording: Recording, muscle: str) -> str | None:
    return next((name for name in recording.channels if muscle in name.lower()), None)


def _named_channel(recording: Recording, text: str) -> str:
    matches = [name for name in recording.channels if text.lower() in name.lower()]
    if text in matches:
        return text
    if len(matches) > 1:
        raise InputError(f"Several channels match {text!r}: {', '.join(matches)}. Give more of the name.")
    if not matches:
        raise unknown_name("channel", text, recording.channels)
    return matches[0]


def _main_channel(recording: Recording) -> str:
    biceps = _channel_of(recording, "bicep")
    if biceps is None and len(recording.channels) > 1:
        warn(f"No channel is named biceps, so {recording.channels[0]!r} is measured. Choose with --channel.")
    return biceps or recording.channels[0]


def _main_joint(recording: Recording) -> str | None:
    spreads = {joint: _spread(recording.angle(joint)) for joint in recording.joints}
    if spreads.get("elbow_flexion", 0) >= LEAST_MOVEMENT:
        return "elbow_flexion"
    return max(spreads, key=spreads.__getitem__, default=None)


def _spread(values: FloatArray, trimmed_percent: float = 1) -> float:
    known = values[np.isfinite(values)]
    return (
        float(np.ptp(np.percentile(known, [trimmed_percent, 100 - trimmed_percent]))) if len(known) else 0.0
    )


def _bridged(values: FloatArray) -> FloatArray:
    """Straight lines across the gaps, so that a filter can run."""
    known = np.flatnonzero(np.isfinite(values))
    return np.interp(np.arange(len(values)), known, values[known])


def _lasting(mask: Mask, least: int) -> Mask:
    """The mask without its runs of fewer than `least` samples."""
    runs = np.cumsum(np.diff(mask, prepend=False))
    return mask & (np.bincount(runs)[runs] >= least)


def _rms(values: FloatArray) -> FloatArray:
    return np.sqrt(np.nanmean(values**2, axis=-1))


def _rms_during(emg: FloatArray, mask: Mask, phase: str) -> float:
    if not np.isfinite(emg[mask]).any():
        raise UnmeasurableError(f"no {phase}")
    return float(_rms(emg[mask]))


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
