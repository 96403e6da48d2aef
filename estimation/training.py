"""Turns the recordings that a user gives into trials that an estimator can learn from."""

import hashlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from estimation.inputs import InputGuard, ModelInput
from estimation.resampling import at_rate
from myocore.errors import InputError, unknown_name, warn
from myocore.filters import bridged
from myocore.recording import Recording

MIN_TRAINING_S = 1.0
BRIDGE_S = 0.25
FINGERPRINT_SAMPLES = 1024


def as_recordings(recordings: Recording | Iterable[Recording]) -> list[Recording]:
    listed = list(recordings) if isinstance(recordings, Iterable) else [recordings]
    if not listed or not all(isinstance(one, Recording) for one in listed):
        raise InputError(
            "Give a Recording, or a list of one or more. myotwin.read(path) makes one from a file."
        )
    return listed


def choose_joints(recordings: Sequence[Recording], asked: Sequence[str] | None = None) -> tuple[str, ...]:
    """The joints asked for, or else those that all the recordings share.

    Where every recording says which joints it moves, the others are left out: they would flatter a score.
    """
    shared = [joint for joint in recordings[0].joints if all(joint in one.joints for one in recordings)]
    if not shared:
        raise InputError(
            "The recordings share no measured angle. Each needs the same joint: "
            "name a column after it, or give --angle JOINT=COLUMN."
        )
    if asked:
        joints = tuple(dict.fromkeys([asked] if isinstance(asked, str) else asked))
        for joint in joints:
            if joint not in shared:
                raise unknown_name("measured joint", joint, shared)
        return joints
    moved = [one.provenance.get("moving_joints") or shared for one in recordings]
    return tuple([joint for joint in shared if any(joint in names for names in moved)] or shared)


def training_trials(
    recordings: Sequence[Recording], reads: ModelInput, joints: tuple[str, ...]
) -> list[Recording]:
    """Mended EMG with the joints' angles, which are NaN where one is unknown or all the EMG was lost."""
    trials, usable_s = [], 0.0
    for recording in recordings:
        angles = recording.pick(joints=joints).angles
        has_emg = np.isfinite(recording.pick(channels=reads.channels).emg).any(axis=1)
        usable = np.asarray(has_emg & np.isfinite(angles).all(axis=1))
        with naming(recording.provenance.get("file")):
            cleaned = InputGuard(reads).clean(recording)
        usable_s += usable.sum() / recording.rate_hz
        known = np.where(usable[:, np.newaxis], angles, np.nan)
        trial = replace(cleaned, angles=known, joints=joints, provenance=recording.provenance)
        trial, _ = at_rate(trial, reads.rate_hz)
        if np.isfinite(trial.angles).any():
            trials.append(trial)
    if usable_s < MIN_TRAINING_S:
        raise InputError(
            f"Only {usable_s:.2g} s have both EMG and angles, too little to learn from. "
            f"Give at least {MIN_TRAINING_S:g} s, and check the rate."
        )
    if len(trials) < len(recordings):
        warn(f"Leaving out {len(recordings) - len(trials)} recordings that never have both EMG and angles.")
    return trials


@contextmanager
def naming(name: str | None) -> Iterator[None]:
    """Says which of several recordings an error is about."""
    try:
        yield
    except InputError as error:
        if not name:
            raise
        raise InputError(f"{name}: {error}") from error


def known_stretches(trial: Recording) -> list[Recording]:
    """A training trial with no unknown angle left: short gaps are bridged, and it is cut at the others."""
    known = np.flatnonzero(np.isfinite(trial.angles[:, 0]))
    whole = replace(trial, angles=np.column_stack([bridged(angle) for angle in trial.angles.T]))
    runs = np.split(known, np.flatnonzero(np.diff(known) > 1 + BRIDGE_S * trial.rate_hz) + 1)
    shortest = min(MIN_TRAINING_S * trial.rate_hz, max(run[-1] - run[0] for run in runs))
    return [whole.samples(int(run[0]), int(run[-1]) + 1) for run in runs if run[-1] - run[0] >= shortest]


def fingerprint(recording: Recording, channels: Sequence[str]) -> str:
    """Recognises a recording in any format and unit, by its length and the ups and downs of its EMG."""
    rows = np.linspace(0, recording.n_samples - 1, min(recording.n_samples, FINGERPRINT_SAMPLES)).astype(int)
    emg = recording.emg[rows][:, [recording.channels.index(name) for name in sorted(channels)]]
    return hashlib.sha256(f"{recording.n_samples}".encode() + (emg[1:] > emg[:-1]).tobytes()).hexdigest()[:16]
