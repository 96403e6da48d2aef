"""The one form that simulated, recorded and loaded data all take."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from myocore.arrays import FloatArray
from myocore.errors import InputError, unknown_name, warn
from myocore.joints import JOINTS
from myocore.truth import Events, Series
from myocore.wording import listing

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from mne.io import BaseRaw

SignalKind = Literal["raw", "rectified", "envelope"]
SIGNAL_KINDS: tuple[str, ...] = get_args(SignalKind)


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Recording:
    """EMG on an even clock, with whatever is known of the movement behind it.

    Attributes
    ----------
    emg : (samples, channels), in `unit`. NaN marks a lost sample.
    rate_hz : samples a second.
    channels : a distinct name for each column of `emg`.
    unit : such as "uV", "mV", "V" or "counts"; None when unknown.
    kind : "raw", "rectified" or "envelope".
    angles : (samples, joints), in radians, on the EMG's clock. NaN marks an unknown angle.
    joints : the joint of each column of `angles`.
    truth : further signals on their own clocks, such as muscle forces.
    events : things that happen at an instant, such as spikes.
    start_s : the time of the first sample. Truth and events share this time line.
    provenance : where the data came from, as values that JSON can hold.
    """

    emg: FloatArray
    rate_hz: float
    channels: tuple[str, ...]
    unit: str | None = None
    kind: SignalKind = "raw"
    angles: FloatArray = field(default_factory=lambda: np.empty((0, 0)))
    joints: tuple[str, ...] = ()
    truth: Mapping[str, Series] = field(default_factory=dict)
    events: Mapping[str, Events] = field(default_factory=dict)
    start_s: float = 0.0
    provenance: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not (math.isfinite(self.rate_hz) and self.rate_hz > 0):
            raise InputError(f"The rate must be above 0 Hz, not {self.rate_hz}.")
        if self.kind not in SIGNAL_KINDS:
            raise unknown_name("signal kind", self.kind, SIGNAL_KINDS)
        channels, joints = _distinct(self.channels, "channel"), _distinct(self.joints, "joint")
        for joint in joints:
            if joint not in JOINTS:
                raise unknown_name("joint", joint, JOINTS)
        emg = _columns(self.emg, channels, "emg", "channels")
        has_angles = joints or np.size(self.angles)
        angles = _columns(self.angles if has_angles else np.empty((len(emg), 0)), joints, "angles", "joints")
        if len(angles) != len(emg):
            raise InputError(
                f"There are {len(emg)} EMG samples but {len(angles)} angles. Put them on one clock."
            )
        for name, value in {"emg": emg, "angles": angles, "channels": channels, "joints": joints}.items():
            object.__setattr__(self, name, value)

    def __repr__(self) -> str:
        return (
            f"<Recording {self.duration_s:g} s at {self.rate_hz:g} Hz; "
            f"{self.kind} EMG: {listing(self.channels) or 'none'}; "
            f"angles: {', '.join(self.joints) or 'none'}>"
        )

    @property
    def n_samples(self) -> int:
        return len(self.emg)

    @property
    def duration_s(self) -> float:
        return self.n_samples / self.rate_hz

    @property
    def times_s(self) -> FloatArray:
        return self.start_s + np.arange(self.n_samples) / self.rate_hz

    def channel(self, name: str) -> FloatArray:
        """One channel's EMG, (samples,)."""
        return self.emg[:, _index(self.channels, name, "channel")]

    def angle(self, joint: str) -> FloatArray:
        """One joint's angle in radians, (samples,)."""
        return self.angles[:, _index(self.joints, joint, "joint")]

    def pick(
        self, *, channels: Sequence[str] | None = None, joints: Sequence[str] | None = None
    ) -> Recording:
        """The same recording with only these channels or joints, in this order."""
        picked = self
        if channels is not None:
            columns = [_index(self.channels, name, "channel") for name in channels]
            picked = replace(picked, emg=self.emg.take(columns, axis=1), channels=tuple(channels))
        if joints is not None:
            columns = [_index(self.joints, name, "joint") for name in joints]
            picked = replace(picked, angles=self.angles[:, columns], joints=tuple(joints))
        return picked

    def crop(self, start_s: float | None = None, stop_s: float | None = None) -> Recording:
        """The samples from `start_s` up to, and not including, `stop_s`."""
        first, stop = np.searchsorted(
            self.times_s, [-np.inf if start_s is None else start_s, np.inf if stop_s is None else stop_s]
        )
        return self.samples(int(first), int(stop))

    def samples(self, first: int, stop: int) -> Recording:
        """Samples `first` up to `stop`. Consecutive pieces share out the truth and events, losing none."""
        stop = min(max(stop, first), self.n_samples)
        start_s = self.start_s + first / self.rate_hz
        span = (
            start_s if first > 0 else -math.inf,
            self.start_s + stop / self.rate_hz if stop < self.n_samples else math.inf,
        )
        return replace(
            self,
            emg=self.emg[first:stop],
            angles=self.angles[first:stop],
            truth={name: series.between(*span) for name, series in self.truth.items()},
            events={name: events.between(*span) for name, events in self.events.items()},
            start_s=start_s,
        )

    def without_truth(self) -> Recording:
        """What an estimator may see when it predicts: the EMG alone."""
        return replace(self, angles=np.empty((0, 0)), joints=(), truth={}, events={}, provenance={})

    def plot(
        self, estimate: Any = None, *, joints: Sequence[str] | None = None, path: str | Path | None = None
    ) -> Figure:
        """Draw the EMG above the angles, in a window or a notebook. Zooming in shows more detail.

        Up to eight channels are traces, and more are a map of their levels.

        Parameters
        ----------
        estimate : to draw beside the truth: a fitted model, its angles as (samples, joints) in radians, or a
            dict of such by label. An `Interval`, or a model that gives one, is drawn with its band.
        joints : those to draw; by default the estimated ones, or else all. They also name an array's columns.
        path : a .png, .svg or .pdf file to write, in place of showing the figure.
        """
        from myocore.plots import plot_recording

        return plot_recording(self, estimate, joints, path)

    def to_numpy(self) -> tuple[FloatArray, FloatArray]:
        """Copies that can be written to: `emg` (samples, channels) and `angles` (samples, joints)."""
        return self.emg.copy(), self.angles.copy()

    @classmethod
    def from_numpy(
        cls,
        emg: ArrayLike,
        rate_hz: float,
        *,
        channels: Sequence[str] | None = None,
        unit: str | None = None,
        kind: SignalKind = "raw",
        angles: ArrayLike = (),
        joints: Sequence[str] = (),
    ) -> Recording:
        """A recording of copies of `emg`, (samples, channels), and of `angles`, (samples, joints) in radians.

        One column may be a flat array. Channels without names are called ch1, ch2 and so on.
        """
        signal, radians = _numbers(emg, "emg"), _numbers(angles, "angles")
        if channels is None:
            n_channels = signal.shape[1] if signal.ndim > 1 else 1
            if n_channels > len(signal) > 0:
                raise InputError(
                    f"`emg` has shape {signal.shape}, with more channels than samples. "
                    "Transpose it or, if that is meant, name the `channels`."
                )
            channels = [f"ch{number + 1}" for number in range(n_channels)]
        if (np.abs(radians) > 2 * np.pi).any():
            warn("The angles pass a full turn. If they are in degrees, give np.radians(angles).")
        return cls(
            emg=signal,
            rate_hz=rate_hz,
            channels=_distinct(channels, "channel"),
            unit=unit,
            kind=kind,
            angles=radians,
            joints=_distinct(joints, "joint"),
        )

    def to_mne(self) -> BaseRaw:
        """An MNE `Raw`: `emg` channels in volts, and the angles as `misc` channels in radians.

        Events and gaps become annotations. The spikes and `truth` are left out.
        """
        from myocore.mne_raw import to_raw

        return to_raw(self)

    @staticmethod
    def from_mne(raw: BaseRaw, *, channels: Sequence[str] | None = None) -> Recording:
        """The EMG of an MNE `Raw`, in microvolts, with the channels that are named after joints as angles.

        `channels` are the EMG: by default those of type `emg` that are not marked as bad. Annotations and
        `stim` channels become events. What `to_mne` made gets its unit, kind, start and provenance back.
        """
        from myocore.mne_raw import from_raw

        return from_raw(raw, None if channels is None else _distinct(channels, "channel"))


def concatenate(blocks: Iterable[Recording]) -> Recording:
    """Join the consecutive blocks of one source. The last block's provenance is kept."""
    pieces = list(blocks)
    if not pieces:
        raise InputError("The source gave no samples.")
    first = pieces[0]
    return replace(
        first,
        emg=np.concatenate([piece.emg for piece in pieces]),
        angles=np.concatenate([piece.angles for piece in pieces]),
        truth={name: Series.join([piece.truth[name] for piece in pieces]) for name in first.truth},
        events={name: Events.join([piece.events[name] for piece in pieces]) for name in first.events},
        provenance=pieces[-1].provenance,
    )


def _distinct(names: Iterable[str], what: str) -> tuple[str, ...]:
    listed = (names,) if isinstance(names, str) else tuple(names)
    if len(set(listed)) < len(listed):
        raise InputError(f"Each {what} needs its own name, but the names are: {', '.join(listed)}.")
    return listed


def _numbers(values: ArrayLike, field_name: str) -> FloatArray:
    """A copy, in which what a masked array hides is NaN."""
    try:
        if not np.iscomplexobj(values):
            return np.ma.array(values, dtype=np.float64, copy=True, ndmin=1).filled(np.nan)
    except (TypeError, ValueError):
        pass
    raise InputError(f"`{field_name}` is not an array of real numbers. Give one with a row for each sample.")


def _columns(values: FloatArray, names: tuple[str, ...], field_name: str, names_field: str) -> FloatArray:
    """A read-only (samples, columns) view, so that no consumer can change what another will read."""
    array = np.asarray(values, dtype=np.float64)
    array = array[:, np.newaxis] if array.ndim == 1 else array.view()
    if array.ndim != 2 or array.shape[1] != len(names):
        raise InputError(
            f"`{field_name}` has shape {np.shape(values)}, but `{names_field}` has {len(names)} names. "
            f"Give an array of shape (samples, {names_field})."
        )
    array.flags.writeable = False
    return array


def _index(names: tuple[str, ...], name: str, what: str) -> int:
    if not names:
        raise InputError(f"The recording has no {what}s, so none called {name!r}.")
    if name not in names:
        raise unknown_name(what, name, names)
    return names.index(name)
