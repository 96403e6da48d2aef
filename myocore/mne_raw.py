"""Recordings to and from MNE's `Raw`. MNE is an extra, so it is imported when it is needed."""

import json
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from myocore.arrays import FloatArray
from myocore.errors import InputError, MyotwinError, unknown_name, warn
from myocore.joints import JOINTS
from myocore.recording import Recording
from myocore.truth import Events
from myocore.units import VOLTS
from myocore.wording import listing

#: MNE's filters and epochs keep clear of a stretch with this annotation, so its NaNs do not spread.
GAP = "BAD_ACQ_SKIP"
#: What `Raw` has no place for is kept as JSON in its description, under this key and with this version.
NOTE_KEY, NOTE_VERSION = "myotwin", 1

#: The onset and duration in seconds, the description, and the channels, or none for all.
Annotation = tuple[float, float, str, Sequence[str]]


def to_raw(recording: Recording) -> Any:
    mne = _import_mne()
    fiff, n_emg = mne.io.constants.FIFF, len(recording.channels)
    names = [*recording.channels, *recording.joints]
    if not (recording.n_samples and names):
        raise InputError("The recording is empty, which MNE cannot hold. Check how it was cropped.")
    if both := set(recording.channels) & set(recording.joints):
        raise InputError(f"{listing(sorted(both))} is both a channel and a joint. Rename the channel.")
    is_voltage = recording.unit in VOLTS
    if n_emg and not is_voltage:
        warn(f"The EMG is in {recording.unit or 'no known unit'}. MNE gets those numbers, and expects volts.")

    info = mne.create_info(names, recording.rate_hz, ["emg"] * n_emg + ["misc"] * len(recording.joints))
    units = [fiff.FIFF_UNIT_V if is_voltage else fiff.FIFF_UNIT_NONE] * n_emg
    for channel, unit in zip(info["chs"], units + [fiff.FIFF_UNIT_RAD] * len(recording.joints), strict=True):
        channel["unit"] = unit
    note = {key: getattr(recording, key) for key in ("unit", "kind", "start_s")}
    note |= {NOTE_KEY: NOTE_VERSION, "provenance": dict(recording.provenance)}
    info["description"] = json.dumps(note, default=str)
    lost = np.isnan(recording.emg)
    info["bads"] = [names[column] for column in np.flatnonzero(lost.all(axis=0))]

    data = np.empty((len(names), recording.n_samples))
    np.multiply(recording.emg.T, VOLTS.get(str(recording.unit), 1.0), out=data[:n_emg])
    data[n_emg:] = recording.angles.T
    raw = mne.io.RawArray(data, info, verbose="error")
    if found := [*_event_annotations(recording), *_gap_annotations(recording, lost)]:
        onsets, durations, descriptions, channels = zip(*found, strict=True)
        annotations = mne.Annotations(onsets, durations, descriptions, ch_names=channels)
        raw.set_annotations(annotations, emit_warning=False)
    return raw


def from_raw(raw: Any, channels: Sequence[str] | None) -> Recording:
    mne = _import_mne()
    if not isinstance(raw, mne.io.BaseRaw):
        raise InputError(f"Give an MNE Raw, such as mne.io.read_raw makes, not a {type(raw).__name__}.")
    fiff, note = mne.io.constants.FIFF, _read_note(raw.info["description"])
    units = {channel["ch_name"]: channel["unit"] for channel in raw.info["chs"]}
    channels = _emg_channels(raw) if channels is None else channels
    for name in channels:
        if name not in units:
            raise unknown_name("channel", name, units)
    joints = [name for name in units if name in JOINTS and name not in channels]

    in_volts = {units[name] == fiff.FIFF_UNIT_V for name in channels}
    if len(in_volts) > 1:
        raise InputError("Only some of these channels are in volts. Choose `channels` of one unit.")
    unit = note.get("unit")
    if in_volts == {True}:
        unit = unit if unit in VOLTS else "uV"
    elif unit in VOLTS:
        unit = None
    emg, angles = _columns(raw, channels), _columns(raw, joints)
    emg /= VOLTS.get(str(unit), 1.0)
    _mark_gaps(raw, emg, channels)
    if in_degrees := [joint for joint in joints if units[joint] != fiff.FIFF_UNIT_RAD]:
        warn(f"MNE does not have {listing(in_degrees)} in radians, so degrees are assumed.")
        angles *= [np.pi / 180 if joint in in_degrees else 1.0 for joint in joints]

    zero_s = note.get("start_s", 0.0)
    return Recording(
        emg=emg,
        rate_hz=raw.info["sfreq"],
        channels=tuple(channels),
        unit=unit,
        kind=note.get("kind", "raw"),
        angles=angles,
        joints=tuple(joints),
        events=_events(raw, zero_s),
        start_s=zero_s + float(raw.first_time),
        provenance=note.get("provenance", {"source": "mne"}),
    )


def _import_mne() -> Any:
    try:
        import mne
    except ImportError as error:
        raise MyotwinError("This needs the package mne. Run: pip install mne") from error
    return mne


def _event_annotations(recording: Recording) -> Iterator[Annotation]:
    """`cues/fist`, since MNE selects epochs by either side of a slash. Markers keep their own words."""
    for group, events in recording.events.items():
        if group != "spikes":  # tens of thousands a minute would stall MNE's browser
            for time_s, code in zip(events.times_s, events.codes, strict=True):
                name = events.names[code]
                description = name if group == "markers" and "/" not in name else f"{group}/{name}"
                yield time_s - recording.start_s, 0.0, description, ()


def _gap_annotations(recording: Recording, lost: np.ndarray) -> Iterator[Annotation]:
    """A channel that is lost throughout is marked as bad instead, or MNE would filter nothing."""
    stretches: dict[tuple[int, int], list[str]] = defaultdict(list)
    for column in np.flatnonzero(lost.any(axis=0) & ~lost.all(axis=0)):
        edges = np.flatnonzero(np.diff(lost[:, column], prepend=False, append=False))
        for first, stop in edges.reshape(-1, 2).tolist():
            stretches[first, stop].append(recording.channels[column])
    for (first, stop), names in stretches.items():
        some = names if len(names) < len(recording.channels) else ()
        yield first / recording.rate_hz, (stop - first) / recording.rate_hz, GAP, some


def _read_note(description: str | None) -> dict[str, Any]:
    try:
        note = json.loads(description or "")
    except ValueError:
        return {}
    if not isinstance(note, dict) or NOTE_KEY not in note:
        return {}
    if note[NOTE_KEY] != NOTE_VERSION:
        raise InputError("This Raw was made by a newer myotwin. Upgrade, or clear its info['description'].")
    return note


def _emg_channels(raw: Any) -> list[str]:
    types = dict(zip(raw.ch_names, raw.get_channel_types(), strict=True))
    emg = [name for name, kind in types.items() if kind == "emg" and name not in JOINTS]
    good = [name for name in emg if name not in raw.info["bads"]]
    if not good:
        raise InputError(
            f"The Raw has no good channel of type emg. Give channels=[...], from: {listing(types)}."
        )
    if bad := [name for name in emg if name not in good]:
        warn(f"Left out as bad: {listing(bad)}. To keep them, name them in `channels`.")
    return good


def _columns(raw: Any, names: Sequence[str]) -> FloatArray:
    if not names:
        return np.empty((raw.n_times, 0))
    return raw.get_data([raw.ch_names.index(name) for name in names], verbose="error").T.copy()


def _mark_gaps(raw: Any, emg: FloatArray, channels: Sequence[str]) -> None:
    """Files hold zeros where samples were lost."""
    for annotation in raw.annotations:
        if annotation["description"].upper() == GAP:
            edges_s = annotation["onset"] - raw.first_time + np.array([0, annotation["duration"]])
            first, stop = np.round(edges_s * raw.info["sfreq"]).astype(int).clip(0)
            lost = annotation.get("ch_names") or channels
            emg[first:stop, [name in lost for name in channels]] = np.nan


def _events(raw: Any, zero_s: float) -> dict[str, Events]:
    found: dict[str, list[tuple[float, str]]] = defaultdict(list)
    for onset, description in zip(raw.annotations.onset, raw.annotations.description, strict=True):
        group, slash, name = str(description).partition("/")
        if group.upper() != GAP:
            found[group if slash else "markers"].append((onset, name if slash else group))
    for name, kind in zip(raw.ch_names, raw.get_channel_types(), strict=True):
        if kind == "stim":
            options = {"consecutive": True, "shortest_event": 1, "verbose": "error"}
            for sample, _, code in _import_mne().find_events(raw, name, **options):
                found["triggers"].append((sample / raw.info["sfreq"], str(code)))
    return {group: _as_events(sorted(pairs), zero_s) for group, pairs in found.items()}


def _as_events(pairs: list[tuple[float, str]], zero_s: float) -> Events:
    times_s, labels = zip(*pairs, strict=True)
    codes = {name: code for code, name in enumerate(dict.fromkeys(labels))}
    return Events(
        times_s=zero_s + np.array(times_s), codes=np.array([codes[one] for one in labels]), names=tuple(codes)
    )
