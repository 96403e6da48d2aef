"""A finished stress study."""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

from experiments.stress.analysis import Analysis, Rank
from experiments.stress.conditions import Condition
from experiments.stress.entrants import Entrant
from experiments.stress.messages import BAND_NAMES, SCORE_NAMES
from experiments.stress.plan import Cell, Plan
from experiments.stress.scoring import Scoring
from experiments.stress.stressors import Level
from experiments.stress.tables import as_text
from myocore.errors import InputError, unknown_name

DECIMALS = 4


class StressResults:
    """Print it for the answer. Its public parts are `ranking`, `rows`, `rmse_deg` and `above`."""

    def __init__(
        self, plan: Plan, entrants: Mapping[str, Entrant], cells: Sequence[Cell], done: Scoring
    ) -> None:
        self.plan, self.cells, self.outcomes, self.worst = plan, cells, done.outcomes, done.worst
        self.analysis = Analysis(plan, entrants, cells, done.outcomes)

    def __repr__(self) -> str:
        return as_text(self.analysis)

    @property
    def ranking(self) -> list[Rank]:
        """The best first, with causal estimators before the others."""
        return self.analysis.ranking

    @cached_property
    def joints(self) -> tuple[str, ...]:
        scored = (joint for cell in self.cells for joint in self.outcomes[cell.key].scores)
        return self.plan.study.joints or tuple(dict.fromkeys(scored))

    def rmse_deg(self, estimator: str, stress: Mapping[str, Level] | None = None) -> float:
        """The mean over subjects and joints in one condition, such as {"snr": 10}. NaN if a row failed."""
        if estimator not in self.analysis.entrants:
            raise unknown_name("estimator", estimator, self.analysis.entrants)
        names = tuple(sorted(stress or {}))
        condition = Condition(names, tuple((stress or {})[name] for name in names))
        if condition not in self.plan.design.conditions:
            raise InputError(f"The study has no condition {condition}. Give levels that it lists.")
        return self.analysis.error(estimator, condition)

    def above(self, limit_deg: float) -> list[str]:
        """A line for each estimator and condition whose error passes the limit, or that has a failed row."""
        lines = []
        for label in self.analysis.contenders:
            for condition in self.plan.design.conditions:
                if not (error := self.analysis.error(label, condition)) <= limit_deg:
                    lines.append(
                        f"{label}, {condition}: {'failed' if math.isnan(error) else f'{error:.2f} deg'}"
                    )
        return lines

    def rows(self) -> Iterator[dict[str, Any]]:
        """Those of results.csv: one for each estimator, condition, trial and joint. The undefined is None."""
        crossed = sorted({name for group in self.plan.design.crossings for name in group})
        ordered = sorted(self.plan.design.conditions, key=Condition.order)
        places = {condition: place for place, condition in enumerate(ordered)}
        has_bands = any(entrant.gives_interval for entrant in self.analysis.entrants.values())

        def order(cell: Cell) -> tuple[Any, ...]:
            return cell.entrant.label, places[cell.case.condition], cell.case.person, cell.case.name

        for cell in sorted(self.cells, key=order):
            label, case, outcome = cell.entrant.label, cell.case, self.outcomes[cell.key]
            for joint in sorted(outcome.scores or self.joints) or [""]:
                scores = outcome.scores.get(joint, [math.nan] * len(SCORE_NAMES))
                band = map(_rounded, outcome.bands.get(joint, [math.nan] * len(BAND_NAMES)))
                yield {
                    "estimator": label,
                    "mode": self.analysis.modes[label],
                    "stressor": case.condition.stressor,
                    "level": case.condition.level if case.condition.levels else None,
                    "subject": case.person,
                    "trial": case.name,
                    "joint": joint,
                    "status": outcome.status,
                    **dict(zip(SCORE_NAMES, map(_rounded, scores), strict=True)),
                    "note": outcome.note,
                    **{name: case.condition.level_of(name) for name in crossed},
                    **(dict(zip(BAND_NAMES, band, strict=True)) if has_bands else {}),
                }


def _rounded(value: float) -> float | None:
    return round(value, DECIMALS) + 0.0 if math.isfinite(value) else None  # adding 0 turns -0 into 0
