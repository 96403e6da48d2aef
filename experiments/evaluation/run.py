"""Fits, predicts and scores."""

import copy
import math
import time
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from estimation.check import looks_ahead
from estimation.estimator import Estimator
from estimation.factory import is_built_in, make_estimator, settings_of
from estimation.metrics import score
from estimation.training import choose_joints, fingerprint, naming
from experiments.evaluation.results import Entrant, Evaluation, Trace, TrialScores
from experiments.evaluation.splits import (
    Recordings,
    Trial,
    as_trials,
    cut_into_parts,
    held_out,
    leave_out,
    refuse_repeats,
)
from myocore.errors import InputError, warn
from myocore.progress import Progress, no_progress
from myocore.recording import Recording
from myocore.wording import plural

#: One step of the window features, so that each timed update does a whole estimate's work.
UPDATE_S = 0.05
TIMED_UPDATES = 40
#: A stream is timed after this long, when whatever it remembers has filled up.
WARM_UP_S = 6.0
TRACE_RATE_HZ = 50.0


@contextmanager
def _each_warning_once() -> Iterator[None]:
    """Every fit meets the same faults in the same recordings."""
    show, said = warnings.showwarning, set()

    def show_if_new(message: Warning | str, *details: Any, **named: Any) -> None:
        if str(message) not in said:
            said.add(str(message))
            show(message, *details, **named)

    with warnings.catch_warnings():
        warnings.showwarning = show_if_new
        yield


@_each_warning_once()
def evaluate(
    estimators: Any,
    recordings: Recordings,
    *,
    test: Recordings | None = None,
    by: str = "trial",
    folds: int | None = None,
    parts: int | None = None,
    joints: Sequence[str] | None = None,
    progress: Progress = no_progress,
) -> Evaluation:
    """Score estimators on recordings that they were not trained on, each beside its trivial baseline.

    Parameters
    ----------
    estimators : anything that `make_estimator` takes, a list of such, or a dict of them by label.
        Each is copied and fitted afresh.
    recordings : a list, or a dict by name. Without `test`, each trial or subject is left out in turn.
    test : score on these, after learning all of `recordings`.
    by : "trial", or "subject", which is `provenance["subject"]` or else the folder in a recording's name.
    folds : fit only this many times, and leave several trials or subjects out each time.
    parts : cut each recording into this many consecutive parts, and count each as a trial.
    joints : by default, the moving joints that all the recordings share.
    """
    if test is not None and (folds is not None or parts is not None):
        raise InputError("Test recordings settle the split. Leave out folds and parts.")
    if parts is not None and by == "subject":
        raise InputError("A subject is held out whole. Leave out parts.")
    templates = _with_baselines(estimators)
    training = as_trials(recordings, by)
    testing = [] if test is None else as_trials(test, by, prefix="test")
    refuse_repeats(training + testing)
    if parts is not None:
        training = cut_into_parts(training, parts)
    chosen = _joints(training + testing, joints)
    splits = held_out(training, testing, by) if testing else leave_out(training, by, folds)
    scorer = _Scorer(chosen)
    runs = [(fold, label) for fold in splits for label in templates]
    for done, (fold, label) in enumerate(runs):
        within = _part_of(progress, done, len(runs))
        model = make_estimator(templates[label])
        model.fit([trial.recording for trial in fold.training], joints=chosen, progress=within)
        scorer.add(label, model, fold.test)
    unit = "part" if parts else by
    if testing:
        split = f"trained on {_count(training, unit)}, tested on {_count(testing, unit)}"
    elif folds and folds < len({trial.group for trial in training}):
        split = f"{_count(training, unit)} left out in {folds} folds"
    else:
        split = f"each of {_count(training, unit)} left out in turn"
    return scorer.result(split, unit, training)


@_each_warning_once()
def evaluate_model(model: Estimator, recordings: Recordings, *, by: str = "trial") -> Evaluation:
    """Score a fitted model as it is, beside its training mean. What it learned from is refused."""
    trials = as_trials(recordings, by)
    _joints(trials, model.joints_)
    refuse_repeats(trials)
    if model.baseline != "mean":
        raise InputError(
            f"{model.name} must stand beside {model.baseline}, which needs the training files. "
            f"Run: myotwin evaluate {model.name} TRAINING_FILE... --test FILE"
        )
    for trial in trials:
        has_channels = set(model.channels_) <= set(trial.recording.channels)
        if has_channels and fingerprint(trial.recording, model.channels_) in model.trained_on_:
            raise InputError(
                f"The model was trained on {trial.name}, so a score on it means nothing. Give other files."
            )
    mean = make_estimator("mean")
    mean.__dict__.update(
        {key: copy.copy(value) for key, value in model.__dict__.items() if key.endswith("_")}
    )
    scorer = _Scorer(model.joints_)
    for label, entrant in {model.name: model, "mean": mean}.items():
        scorer.add(label, entrant, trials)
    return scorer.result(f"a fitted model, tested on {_count(trials, by)}", by, [])


def update_time_ms(model: Estimator, recording: Recording) -> float:
    """The median time that the model's stream takes for `UPDATE_S` of EMG."""
    stream, emg_only = model.stream(), replace(recording, truth={}, events={})
    size = max(1, round(UPDATE_S * recording.rate_hz))
    start = min(round(WARM_UP_S * recording.rate_hz), recording.n_samples // 2)
    stream.update(emg_only.samples(0, start))
    times_s = []
    for first in range(start, recording.n_samples, size)[:TIMED_UPDATES]:
        block = emg_only.samples(first, first + size)
        started = time.perf_counter()
        stream.update(block)
        times_s.append(time.perf_counter() - started)
    return 1000 * float(np.median(times_s))


class _Scorer:
    def __init__(self, joints: tuple[str, ...]) -> None:
        self._joints = joints
        self._entrants: dict[str, Entrant] = {}
        self._rows: list[TrialScores] = []
        self._traces: dict[str, Trace] = {}

    def add(self, label: str, model: Estimator, trials: Iterable[Trial]) -> None:
        for trial in trials:
            recording = trial.recording
            with naming(trial.name):
                angles = model.predict(recording)
                if label not in self._entrants:
                    self._entrants[label] = _entrant(label, model, recording)
            for column, joint in enumerate(self._joints):
                true = recording.angle(joint)
                scores = asdict(score(true, angles[:, column], recording.rate_hz))
                scores["true_sd_deg"] = math.degrees(np.nanstd(true)) if np.isfinite(true).any() else math.nan
                self._rows.append(
                    TrialScores(**scores, estimator=label, trial=trial.name, group=trial.group, joint=joint)
                )
            stride = max(1, round(recording.rate_hz / TRACE_RATE_HZ))
            trace = self._traces.setdefault(trial.name, Trace(recording, stride))
            trace.estimates[label] = angles[::stride].copy()

    def result(self, split: str, by: str, training: list[Trial]) -> Evaluation:
        names = [trial.name for trial in training]
        return Evaluation(split, by, self._joints, names, self._entrants, self._rows, self._traces)


def _entrant(label: str, model: Estimator, recording: Recording) -> Entrant:
    mode = model.mode
    if mode == "causal" and not is_built_in(model) and looks_ahead(model, recording):
        warn(f"{label} looks ahead, so it is listed as offline. myotwin.check_estimator tells more.")
        mode = "offline"
    update_ms = update_time_ms(model, recording) if mode == "causal" else math.nan
    return Entrant(mode, model.baseline, update_ms, settings_of(model))


def _with_baselines(estimators: Any) -> dict[str, Estimator]:
    if isinstance(estimators, Mapping):
        templates = {str(label): make_estimator(one) for label, one in estimators.items()}
    else:
        templates = {}
        for one in map(make_estimator, estimators if isinstance(estimators, list | tuple) else [estimators]):
            if one.name in templates:
                raise InputError(f"Two estimators are called {one.name}. Give a dict, with a label for each.")
            templates[one.name] = one
    if not templates:
        raise InputError("Give at least one estimator, such as ridge.")
    for name in ("mean", *(one.baseline for one in list(templates.values()))):
        if type(templates.setdefault(name, make_estimator(name))) is not type(make_estimator(name)):
            raise InputError(f"The label {name} belongs to a baseline. Choose another.")
    return templates


def _joints(trials: list[Trial], asked: Sequence[str] | None) -> tuple[str, ...]:
    for trial in trials:
        with naming(trial.name):
            if not np.isfinite(trial.recording.angles).any():
                raise InputError("There is no measured angle to learn or score. Give --angle JOINT=COLUMN.")
    return choose_joints([trial.recording for trial in trials], asked)


def _part_of(progress: Progress, done: int, total: int) -> Progress:
    return lambda _, fraction: progress("Fitting and scoring", (done + (fraction or 0.0)) / total)


def _count(trials: list[Trial], by: str) -> str:
    return plural(len({trial.group for trial in trials}), by)
