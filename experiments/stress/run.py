"""Runs a stress study from its file to its report."""

from pathlib import Path
from typing import Any

from experiments.stress.entrants import entrants_of
from experiments.stress.outputs import check_folder, write_outputs
from experiments.stress.plan import Plan, size_of
from experiments.stress.pools import open_pool
from experiments.stress.results import StressResults
from experiments.stress.scoring import Scoring
from experiments.stress.study import StudyLike, load_study
from myocore.outputs import make_folder
from myocore.progress import Progress, no_progress
from myocore.wording import plural


class Stress:
    """A study that is checked and sized, and has not yet started."""

    def __init__(
        self, study: StudyLike, output: str | Path | None, changes: dict[str, Any], progress: Progress
    ) -> None:
        loaded = load_study(study, changes)
        self._folder = None if output is None else Path(output)
        self._entrants = entrants_of(loaded)
        self._plan = Plan(loaded, progress)
        self._cells = self._plan.cells(self._entrants)
        if self._folder:
            check_folder(self._folder, "stress", self._plan.cohort.inputs)
        self._scoring = Scoring(self._plan, self._cells, self._folder)

    def size(self) -> str:
        scoring = self._scoring
        kept = f" {scoring.n_kept:,} are kept from an earlier run." if scoring.n_kept else ""
        return (
            f"{self._plan.study.title}. {size_of(self._plan, scoring.tasks)}, "
            f"{plural(scoring.tasks.n_fits, 'model')} to fit, {plural(scoring.n_scores, 'score')}.{kept}"
        )

    def run(self, jobs: int | None, scheduler: str | None, progress: Progress) -> StressResults:
        scoring = self._scoring
        with open_pool(jobs, scheduler, self._plan.loaded) as pool:
            if self._folder:
                make_folder(self._folder)
            pool.run(scoring.tasks.all, "Running the study", progress)
            pool.run(scoring.saving_tasks(), "Saving the worst trials", progress)
        results = StressResults(self._plan, self._entrants, self._cells, scoring)
        if self._folder:
            progress("Drawing the report", None)
            write_outputs(results, self._folder)
        return results


def stress(
    study: StudyLike = "quick",
    output: str | Path | None = None,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Progress = no_progress,
    **changes: Any,
) -> StressResults:
    """Find how much fatigue, noise or electrode shift estimators can take.

    >>> print(stress("quick", "results", estimators=[MyEstimator, "ridge"], limit_deg=15))

    Parameters
    ----------
    study : a built-in name, a TOML file, or a dict with the keys of one.
    output : the folder for results.csv, report.html and the rest. A study that was stopped goes on from
        what is there. Without it, nothing is written.
    jobs : how many processes work; by default, one for each core.
    scheduler : the address of a Dask scheduler, to work on its cluster.
    changes : keys of the study or of its scenario. `estimators` takes whatever `evaluate` does, and
        `recordings` takes a list or dict of recordings.
    """
    return Stress(study, output, changes, progress).run(jobs, scheduler, progress)
