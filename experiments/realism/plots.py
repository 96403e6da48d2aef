"""The plots by which the eye compares EMG. Each draws one trial on the axes that it is given."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from scipy import stats

from experiments.realism.statistics import median_frequencies_hz
from experiments.realism.trial import BAND_HZ, Trial
from myocore.style import INK, MUTED

CLOSE_UP_S = 0.25
MOST_POINTS = 3000

#: The colour and label with which one recording is drawn.
Pen = dict[str, Any]


def _emg_label(trial: Trial, what: str = "EMG") -> str:
    return f"{what} [{trial.unit.replace('uV', 'µV')}]" if trial.unit else what


def draw_trace(axes: Axes, trial: Trial, pen: Pen) -> None:
    # The extremes of each stretch look like the whole trace, at a cost that its length does not raise.
    starts = np.arange(0, len(trial.emg), max(len(trial.emg) // MOST_POINTS, 1))
    low, high = np.fmin.reduceat(trial.emg, starts), np.fmax.reduceat(trial.emg, starts)
    axes.plot(
        np.repeat(starts / trial.rate_hz, 2), np.column_stack([low, high]).ravel(), linewidth=0.4, **pen
    )
    axes.set(xlabel="time [s]", ylabel=_emg_label(trial))
    if trial.joint:
        angle_axes = axes.twinx()
        angle_axes.plot(
            starts / trial.rate_hz, np.degrees(trial.recording.angle(trial.joint)[starts]), color=INK
        )
        angle_axes.set_ylabel(f"{trial.joint} [°]")
        angle_axes.grid(visible=False)


def draw_close_up(axes: Axes, trial: Trial, pen: Pen) -> None:
    windows = trial.active_raw
    typical = windows[np.argsort(np.nanstd(windows, axis=1))[len(windows) // 2]]
    shown = typical[: round(CLOSE_UP_S * trial.rate_hz)]
    axes.plot(1000 * np.arange(len(shown)) / trial.rate_hz, shown, linewidth=0.9, **pen)
    axes.set(xlabel="time [ms]", ylabel=_emg_label(trial))


def draw_spectrum(axes: Axes, trial: Trial, pen: Pen) -> None:
    frequencies, power = trial.spectra
    density = np.mean(power / (power.sum(axis=1, keepdims=True) * frequencies[1]), axis=0)
    shown = (frequencies >= 10) & (frequencies <= BAND_HZ[1])
    axes.semilogy(frequencies[shown], 100 * density[shown], **pen)
    axes.set(xlabel="frequency [Hz]", ylabel="power [% per Hz]", ylim=(1e-4, 10))
    axes.yaxis.set_major_formatter("{x:g}")


def draw_distribution(axes: Axes, trial: Trial, pen: Pen) -> None:
    scaled = trial.active_raw / np.nanstd(trial.active_raw, axis=1, keepdims=True)
    density, edges = np.histogram(scaled[np.isfinite(scaled)], 48, (-6, 6), density=True)
    middles = (edges[:-1] + edges[1:]) / 2
    if not axes.get_ylabel():
        axes.plot(middles, stats.norm.pdf(middles), ":", color=MUTED, label="Gaussian")
    axes.semilogy(middles, np.where(density > 0, density, np.nan), **pen)
    axes.set(xlabel="EMG over its window's RMS", ylabel="probability density", ylim=(1e-4, 1))
    axes.yaxis.set_major_formatter("{x:g}")


def draw_loop(axes: Axes, trial: Trial, pen: Pen) -> None:
    degrees, envelope, phases = np.degrees(trial.angle), trial.envelope, trial.phases
    step = max(len(degrees) // MOST_POINTS, 1)
    axes.plot(degrees[::step], envelope[::step], color=pen["color"], linewidth=0.5, alpha=0.3)
    for label, mask, dashes in (("lifting", phases.lifting, "-"), ("lowering", phases.lowering, "--")):
        known = mask & np.isfinite(envelope)
        if known.any():
            means, edges, _ = stats.binned_statistic(degrees[known], envelope[known], bins=12)
            axes.plot(
                (edges[:-1] + edges[1:]) / 2, means, dashes, color=pen["color"], linewidth=2, label=label
            )
            axes.legend(loc="upper left")
    axes.set(xlabel=f"{trial.joint} [°]", ylabel=_emg_label(trial, "envelope"), ylim=(0, None))


def draw_median_frequency(axes: Axes, trial: Trial, pen: Pen) -> None:
    medians_hz, times_s = median_frequencies_hz(trial), trial.active[0]
    axes.plot(times_s, medians_hz, ".", markersize=4, alpha=0.5, **pen)
    if len(times_s) > 2:
        ends_s = times_s[[0, -1]]
        axes.plot(ends_s, np.polyval(np.polyfit(times_s, medians_hz, 1), ends_s), color=pen["color"])
    axes.set(xlabel="time [s]", ylabel="median frequency [Hz]")


#: title: (caption, what draws one recording, whether the two share their axes)
PLOTS = {
    "Traces": (
        "Raw EMG is shown after the 20-450 Hz band-pass. The black line is the angle.",
        draw_trace,
        False,
    ),
    "Close up": ("A quarter of a second of typical activity.", draw_close_up, False),
    "Spectra": ("The mean over the active windows, each scaled to the same power.", draw_spectrum, True),
    "Amplitude distribution": ("Real EMG has heavier tails than Gaussian noise.", draw_distribution, True),
    "Envelope against angle": (
        "The faint line is the path taken; the bold ones are means.",
        draw_loop,
        False,
    ),
    "Median frequency over time": (
        "A point for each active window. Fatigue lowers it.",
        draw_median_frequency,
        True,
    ),
}
