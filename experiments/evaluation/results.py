"""The scores of an evaluation, and what follows from them."""

import math
from collections import defaultdict
from dataclasses import asdict, dataclass, field
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np

from estimation.estimator import MODES
from estimation.metrics import Scores
from experiments.evaluation.statistics import confidence_interval, holm, mean_of_defined, paired_test
from experiments.report.marks import marked
from myocore.arrays import FloatArray
from myocore.errors import unknown_name
from myocore.recording import Recording
from myocore.version import __version__

RESULTS_VERSION = 1


@dataclass(frozen=True)
class Entrant:
    """An estimator in an evaluation. `update_ms` is the median time of one streamed update, or NaN.

    `saw_simulator` is whether it has learned from the simulator and is also scored on it.
    """

    mode: str
    baseline: str
    update_ms: float
    parameters: dict[str, str]
    saw_simulator: bool = False


@dataclass(frozen=True)
class TrialScores(Scores):
    """`true_sd_deg` is the standard deviation of the true angle: how much the joint moved.

    If the estimator gives a 90 % band, `coverage` is the share of the true angles that it held.
    """

    estimator: str
    trial: str
    group: str
    joint: str
    true_sd_deg: float
    coverage: float = math.nan
    band_width_deg: float = math.nan


@dataclass(frozen=True)
class Summary(Scores):
    """Means over the held-out trials or subjects, each counted once.

    R² alone is pooled, from the mean squared error and the mean variance. A mean of R² would be ruled by any
    trial in which the joint hardly moves.
    """

    estimator: str
    mode: str
    joint: str
    n: int
    rmse_interval_deg: tuple[float, float]
    baseline: str
    baseline_rmse_deg: float
    update_ms: float
    coverage: float = math.nan
    band_width_deg: float = math.nan
    saw_simulator: bool = False

    @property
    def improvement(self) -> float:
        """The share of the baseline's error that is gone."""
        return 1 - self.rmse_deg / self.baseline_rmse_deg if self.baseline_rmse_deg else math.nan


@dataclass(frozen=True)
class Comparison:
    """`better`'s RMSE is lower by `difference_deg`. `p` is of a paired t-test, adjusted by Holm's method."""

    joint: str
    better: str
    worse: str
    difference_deg: float
    interval_deg: tuple[float, float]
    p: float


@dataclass(frozen=True, eq=False)
class Trace:
    """A scored recording and each estimator's angles, and any bounds, at every `stride`-th sample of it."""

    recording: Recording
    stride: int
    estimates: dict[str, FloatArray] = field(default_factory=dict)
    bounds: dict[str, FloatArray] = field(default_factory=dict)

    def excerpt(self, longest_s: float) -> "Trace":
        """At most this long, from the first known angle."""
        first = int(np.isfinite(self.recording.angles[:: self.stride]).any(axis=1).argmax())
        stop = first + round(longest_s * self.recording.rate_hz / self.stride)
        recording = self.recording.samples(first * self.stride, (stop - 1) * self.stride + 1)
        estimates = {label: one[first:stop] for label, one in self.estimates.items()}
        bounds = {label: one[:, first:stop] for label, one in self.bounds.items()}
        return Trace(recording, self.stride, estimates, bounds)


@dataclass(frozen=True, eq=False, repr=False)
class Evaluation:
    """Print it for a table. NaN marks what is undefined, such as an interval from one trial.

    Attributes
    ----------
    split : in words, how training and test were parted.
    by : "trial", "subject" or "part", whichever counts as one observation.
    training : the names of the trials that were learned from, each only while it was not being scored.
    trials : the scores of each estimator, trial and joint.
    """

    split: str
    by: str
    joints: tuple[str, ...]
    training: list[str]
    entrants: dict[str, Entrant]
    trials: list[TrialScores]
    traces: dict[str, Trace]

    def __repr__(self) -> str:
        from experiments.evaluation.tables import as_text

        return as_text(self)

    @cached_property
    def summaries(self) -> list[Summary]:
        """For each estimator and joint: causal estimators first, and the best first."""
        rows = [self._summarise(label, joint) for label in self.entrants for joint in self.joints]
        return sorted(
            rows, key=lambda row: (MODES.index(row.mode), self.joints.index(row.joint), row.rmse_deg)
        )

    def summary(self, estimator: str, joint: str | None = None) -> Summary:
        """One estimator's scores for a joint, by default the first."""
        if estimator not in self.entrants:
            raise unknown_name("estimator", estimator, self.entrants)
        if joint is not None and joint not in self.joints:
            raise unknown_name("joint", joint, self.joints)
        return self._summarise(estimator, joint or self.joints[0])

    @cached_property
    def comparisons(self) -> list[Comparison]:
        """Each estimator against its baseline, and against the others of its mode that have the same one."""
        return [comparison for joint in self.joints for comparison in self._compare(joint)]

    def marked(self, estimator: str) -> str:
        """Its name in a ranking."""
        return marked(estimator, self.entrants[estimator].saw_simulator)

    def by_group(self, estimator: str, joint: str, score: str = "rmse_deg") -> FloatArray:
        """One value for each held-out trial or subject, in the same order for every estimator."""
        groups = self._grouped[estimator, joint].values()
        return np.array([mean_of_defined([getattr(row, score) for row in rows]) for rows in groups])

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints. The undefined is None."""
        from experiments.evaluation.tables import caveats

        return {
            "format_version": RESULTS_VERSION,
            "myotwin_version": __version__,
            "split": self.split,
            "by": self.by,
            "joints": list(self.joints),
            "training": self.training,
            "parameters": {label: entrant.parameters for label, entrant in self.entrants.items()},
            "summaries": list(map(_as_json, self.summaries)),
            "comparisons": list(map(_as_json, self.comparisons)),
            "trials": list(map(_as_json, self.trials)),
            "notes": caveats(self),
        }

    @cached_property
    def _grouped(self) -> dict[tuple[str, str], dict[str, list[TrialScores]]]:
        grouped: dict[tuple[str, str], dict[str, list[TrialScores]]] = defaultdict(lambda: defaultdict(list))
        for row in self.trials:
            grouped[row.estimator, row.joint][row.group].append(row)
        return dict(grouped)

    def _summarise(self, label: str, joint: str) -> Summary:
        entrant, errors = self.entrants[label], self.by_group(label, joint)
        low, high = confidence_interval(errors)
        means = {name: mean_of_defined(self.by_group(label, joint, name)) for name in Scores.__annotations__}
        if math.isfinite(means["r2"]):
            spreads = self.by_group(label, joint, "true_sd_deg")
            means["r2"] = 1 - mean_of_defined(errors**2) / mean_of_defined(spreads**2)
        return Summary(
            **means,
            estimator=label,
            mode=entrant.mode,
            joint=joint,
            n=int(np.isfinite(errors).sum()),
            rmse_interval_deg=(float(np.maximum(low, 0.0)), high),
            baseline=entrant.baseline,
            baseline_rmse_deg=mean_of_defined(self.by_group(entrant.baseline, joint)),
            update_ms=entrant.update_ms,
            coverage=mean_of_defined(self.by_group(label, joint, "coverage")),
            band_width_deg=mean_of_defined(self.by_group(label, joint, "band_width_deg")),
            saw_simulator=entrant.saw_simulator,
        )

    def _compare(self, joint: str) -> list[Comparison]:
        errors = {label: self.by_group(label, joint) for label in self.entrants}
        ranked = sorted(errors, key=lambda label: mean_of_defined(errors[label]))
        pairs = [pair for pair in combinations(ranked, 2) if self._comparable(*pair)]
        p_values = holm([paired_test(errors[better], errors[worse]) for better, worse in pairs])
        gaps = [errors[worse] - errors[better] for better, worse in pairs]
        return [
            Comparison(joint, *pair, mean_of_defined(gap), confidence_interval(gap), p)
            for pair, gap, p in zip(pairs, gaps, p_values, strict=True)
        ]

    def _comparable(self, first: str, second: str) -> bool:
        one, other = self.entrants[first], self.entrants[second]
        same_help = (one.mode, one.baseline) == (other.mode, other.baseline)
        return same_help or one.baseline == second or other.baseline == first


def _as_json(row: Any) -> dict[str, Any]:
    """The row's names first, and then its numbers."""
    items = sorted(asdict(row).items(), key=lambda item: not isinstance(item[1], str))
    return {key: _defined_or_none(value) for key, value in items}


def _defined_or_none(value: Any) -> Any:
    if isinstance(value, tuple):
        return list(map(_defined_or_none, value))
    return None if isinstance(value, float) and not math.isfinite(value) else value
