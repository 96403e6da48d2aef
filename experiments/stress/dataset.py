"""Writes a study's trials as files with their labels, for training elsewhere."""

import re
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from experiments.stress import STUDIES, jobs
from experiments.stress.conditions import Condition
from experiments.stress.entrants import file_stem
from experiments.stress.journal import Journal
from experiments.stress.messages import Trial, digest, versions
from experiments.stress.outputs import INDEX, check_folder, write_manifest, write_table
from experiments.stress.plan import Plan, Tasks, size_of
from experiments.stress.pools import open_pool
from experiments.stress.stressors import NEW_SUBJECT
from experiments.stress.study import StudyLike, load_study
from myocore.errors import unknown_name, warn
from myocore.outputs import atomic_output, make_folder, refuse_to_replace
from myocore.progress import Progress, no_progress
from myocore.wording import plural
from sim.scenario import SCENARIOS

FORMATS = ("h5", "csv", "mat", "bdf")


class _File(NamedTuple):
    """`key` names the content. Rows of the index with the same content share a file."""

    path: str
    key: str
    trial: Trial
    lost: Any


class Dataset:
    """A data set that is checked and sized, and has not yet been written."""

    def __init__(
        self, study: StudyLike, output: str | Path, format: str, changes: dict[str, Any], progress: Progress
    ) -> None:
        if format not in FORMATS:
            raise unknown_name("format", format, FORMATS)
        if isinstance(study, str) and study in SCENARIOS and study not in STUDIES:
            study = {"title": study, "scenario": study}
        self._folder, self._suffix = Path(output), f".{format}"
        self._plan = Plan(load_study(study, changes), progress)
        self._files: dict[str, _File] = {}
        self._paths: set[str] = set()
        self._rows: dict[tuple[Any, ...], dict[str, Any]] = {}
        self._list_files()
        check_folder(self._folder, "dataset", self._plan.cohort.inputs)
        self._journal = Journal(self._folder)
        self._tasks = self._missing_tasks()

    def size(self) -> str:
        files = plural(len(self._files), "file")
        return f"{self._plan.study.title}. {size_of(self._plan, self._tasks)}, for {files} in all."

    def write(self, jobs: int | None, scheduler: str | None, progress: Progress) -> Path:
        with open_pool(jobs, scheduler, self._plan.loaded) as pool:
            make_folder(self._folder)
            pool.run(self._tasks.all, "Writing the trials", progress)
        write_table(self._folder / INDEX, self._rows.values())
        write_manifest(self._folder, "dataset", self._plan, {})
        present = (path.relative_to(self._folder).as_posix() for path in self._folder.glob("subject*/[!.]*"))
        if others := sorted(set(present) - self._paths):
            warn(f"{self._folder} holds files of another data set, such as {others[0]}. Go by {INDEX}.")
        return self._folder / INDEX

    def _list_files(self) -> None:
        for case in self._plan.cases():
            if NEW_SUBJECT in case.condition.stressors:  # which only changes who learns from whom
                continue
            retrained = [
                name for name in case.condition.stressors if self._plan.design.axes[name].stressor.retrains
            ]
            in_training = Condition(tuple(retrained), tuple(map(case.condition.level_of, retrained)))  # type: ignore[arg-type]
            for take, trial in zip(case.takes, case.training, strict=True):
                self._add("training", in_training, case.person, take.name, trial, None, take.settings)
            self._add("test", case.condition, case.person, case.name, case.trial, case.lost, {})

    def _add(
        self,
        split: str,
        condition: Condition,
        person: str | int,
        name: str | int,
        trial: Trial,
        lost: Any,
        settings: Mapping[str, Any],
    ) -> None:
        if (row := (split, condition, trial.key, lost)) in self._rows:
            return
        key = digest(versions(), trial.key, lost)
        if key not in self._files:
            folder = (
                f"subject-{person:03}" if isinstance(person, int) else f"subject-{file_stem(person or 'one')}"
            )
            words = re.sub(r"[^a-z0-9_.-]+", "-", f"{split}_{condition}_{name}".lower().replace(" ", "_"))[
                :100
            ]
            path = f"{folder}/{words}{self._suffix}"
            path = f"{folder}/{words}_{key[:8]}{self._suffix}" if path in self._paths else path
            self._files[key] = _File(path, key, trial, lost)
            self._paths.add(path)
        self._rows[row] = {
            "file": self._files[key].path,
            "subject": person,
            "split": split,
            "stressor": condition.stressor,
            "level": condition.level if condition.levels else None,
            "trial": name,
            "settings": " ".join(f"{setting}={value}" for setting, value in settings.items()),
        }

    def _missing_tasks(self) -> Tasks:
        written = self._journal.read(self._paths)
        by_trial: dict[str, list[_File]] = {}
        for file in self._files.values():
            refuse_to_replace(self._plan.cohort.inputs, self._folder / file.path)
            if written.get(file.path) != file.key or not (self._folder / file.path).is_file():
                by_trial.setdefault(file.trial.key, []).append(file)
        tasks = Tasks(self._plan)
        for files in by_trial.values():
            details = partial(tuple, (files[0].trial, [file.lost for file in files], self._suffix))
            tasks.add_trial(jobs.trial_files, files[0].trial, details, done=partial(self._store, files))
        return tasks

    def _store(self, files: Sequence[_File], contents: Sequence[bytes]) -> None:
        # If the run is killed between these, no file is taken for what it used to hold.
        self._journal.add({file.path: None for file in files})
        for file, content in zip(files, contents, strict=True):
            with atomic_output(self._folder / file.path) as scratch:
                scratch.write_bytes(content)
        self._journal.add({file.path: file.key for file in files})


def write_dataset(
    study: StudyLike,
    output: str | Path,
    *,
    format: str = "h5",
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress = no_progress,
    **changes: Any,
) -> Path:
    """Write the trials of a study, or of a built-in scenario, and give the path of their `index.csv`.

    >>> write_dataset("reach", "cohort", subjects=100, training_trials=10)

    `format` is "h5", which holds all the truth, "csv", "mat" or "bdf". The rest is as for `stress`.
    """
    return Dataset(study, output, format, changes, progress).write(jobs, scheduler, progress)
