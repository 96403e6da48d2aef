"""Two recordings side by side, and beside what real EMG is known to look like."""

import textwrap
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from experiments.realism.plots import PLOTS, Pen
from experiments.realism.ranges import CREDIT, ROWS
from experiments.realism.statistics import Statistics, emg_statistics
from experiments.realism.trial import BAND_HZ, Trial, UnmeasurableError
from experiments.report.page import Report
from experiments.report.tables import in_columns
from myocore.errors import InputError, require_type
from myocore.recording import Recording
from myocore.style import MUTED, colour, styled_figure

SIDES = ("A", "B")


class Comparison:
    """The statistics of two recordings, A and B, as a table, as plain values or as a report."""

    header = ("statistic", *SIDES, "real biceps")

    def __init__(self, statistics: Sequence[Statistics], names: Sequence[str]) -> None:
        self._statistics = dict(zip(SIDES, statistics, strict=True))
        self._names = dict(zip(SIDES, names, strict=True))

    def __str__(self) -> str:
        table = in_columns([self.header, *self.rows()])
        notes = [textwrap.fill(note, 100, subsequent_indent="   ") for note in self.notes()]
        return "\n".join([*map(_printable, self.introductions()), "", *map(_printable, table), "", *notes])

    def introductions(self) -> list[str]:
        """A line for each recording, saying what was measured."""
        return [
            f"{side}: {self._names[side]}, {trial.recording.duration_s:.1f} s at {trial.rate_hz:g} Hz; "
            f"{trial.recording.kind} EMG {trial.channel}; angle {trial.joint or 'none'}"
            for side, trial in self._trials()
        ]

    def rows(self) -> list[list[str]]:
        return [
            [row.label, *(_cell(name, side) for side in self._statistics.values()), row.describe_ranges()]
            for name, row in ROWS.items()
        ]

    def notes(self) -> list[str]:
        """Why a value is missing, or cannot be held against the real ranges."""
        notes = []
        for side, statistics in self._statistics.items():
            notes += [f"{side}: {caveat}" for caveat in _caveats(statistics.trial)]
            if statistics.missing:
                reasons = "; ".join(dict.fromkeys(statistics.missing.values()))
                notes.append(f"{side}: rows marked - cannot be measured ({reasons}).")
        return [*notes, f"* marks a value outside every real range, as real people's can be. {CREDIT}"]

    def to_dict(self) -> dict[str, Any]:
        """Values that JSON can hold. A statistic that a recording does not allow is None."""
        recordings = [
            {
                "name": self._names[side],
                "channel": statistics.trial.channel,
                "joint": statistics.trial.joint,
                "unit": statistics.trial.unit,
                "statistics": {name: statistics.values.get(name) for name in ROWS},
                "missing": statistics.missing,
                "caveats": list(_caveats(statistics.trial)),
            }
            for side, statistics in self._statistics.items()
        ]
        ranges = {
            name: [
                {"when": when or None, "low": low, "high": high} for when, (low, high) in row.ranges.items()
            ]
            for name, row in ROWS.items()
        }
        return {"recordings": recordings, "real_ranges": ranges, "credit": CREDIT}

    def report(self) -> Report:
        report = Report("Two EMG recordings compared", " against ".join(self._names.values()))
        for line in self.introductions():
            report.text(line)
        report.heading("Statistics").table(self.header, self.rows(), caption=" ".join(self.notes()))
        for title, (caption, draw, overlaid) in PLOTS.items():
            figure = self._figure(draw, overlaid=overlaid)
            if figure is not None:
                report.heading(title).figure(figure, caption=caption)
        return report

    def _figure(self, draw: Callable[[Axes, Trial, Pen], None], *, overlaid: bool) -> Figure | None:
        drawn = False
        with styled_figure(3.2 if overlaid else 2.8) as figure:
            panels = [figure.subplots()] * 2 if overlaid else figure.subplots(1, 2)
            for index, (axes, (side, trial)) in enumerate(zip(panels, self._trials(), strict=True)):
                label = f"{side}: {_shortened(self._names[side])}"
                try:
                    draw(axes, trial, {"color": colour(index), "label": label})
                    drawn = True
                except UnmeasurableError as reason:
                    axes.plot([], [], " ", label=f"{label} ({reason})")
                    if not overlaid:
                        axes.text(0.5, 0.5, str(reason), ha="center", color=MUTED, transform=axes.transAxes)
                        axes.set_axis_off()
                if not overlaid:
                    axes.set_title(label)
            if overlaid:
                panels[0].legend(loc="upper right")
        return figure if drawn else None

    def _trials(self) -> list[tuple[str, Trial]]:
        return [(side, statistics.trial) for side, statistics in self._statistics.items()]


def compare(
    a: Recording,
    b: Recording,
    *,
    names: Sequence[str] = ("first", "second"),
    channel: str | None = None,
    joint: str | None = None,
) -> Comparison:
    """The statistics of two recordings. Print the result, or take its `to_dict()` or `report()`."""
    for recording in (a, b):
        require_type(recording, Recording, "two Recordings, as from myotwin.read(path)")
    if len(names) != len(SIDES):
        raise InputError(f"There are {len(names)} names for the two recordings. Give one for each.")
    return Comparison([emg_statistics(one, channel=channel, joint=joint) for one in (a, b)], names)


def _cell(name: str, statistics: Statistics) -> str:
    if name not in statistics.values:
        return "-"
    row, value, trial = ROWS[name], statistics.values[name], statistics.trial
    text = np.format_float_positional(value, 3, unique=False, fractional=False, trim="-")
    if row.in_emg_unit:
        text = f"{text} {trial.unit or 'units'}"
    comparable = row.judged and (not row.in_emg_unit or (trial.unit, trial.recording.kind) == ("uV", "raw"))
    return f"{text} *" if comparable and not row.holds(value) else text


def _caveats(trial: Trial) -> Iterator[str]:
    if trial.unit != "uV":
        yield "its amplitudes are not known in microvolts at the skin, so only their ratios can be compared."
    if trial.recording.kind == "raw" and trial.rate_hz < 2 * BAND_HZ[1]:
        yield f"{trial.rate_hz:g} Hz cannot carry the whole band of 20-450 Hz, which distorts the spectrum."
    if trial.recording.kind != "raw":
        yield "it is not raw EMG, as that of the real ranges is. The sensor's offset and delay are left in."
    if "bicep" not in trial.channel.lower() or trial.joint not in (None, "elbow_flexion"):
        yield "the real ranges hold only if this is the biceps in elbow curls."
    lost = np.isnan(trial.emg).mean()
    if lost:
        yield f"{100 * lost:.2g} % of its samples are lost, and left out."


def _printable(text: str) -> str:
    """A file's own text may send no commands to the terminal."""
    return "".join(character if character.isprintable() else " " for character in text)


def _shortened(name: str, most: int = 36) -> str:
    return name if len(name) <= most else f"…{name[1 - most :]}"
