"""An evaluation as tables of text, for the terminal and the report alike."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from experiments.report.marks import marked, simulator_notes
from experiments.report.tables import (
    BAND_COLUMNS,
    BAND_TITLE,
    UNDEFINED,
    Table,
    aligned,
    interval_text,
    number,
    p_text,
    percent,
)

if TYPE_CHECKING:
    from experiments.evaluation.results import Evaluation, Summary

TITLES = {
    "causal": "Causal: from past EMG alone",
    "offline": "Offline: sees future EMG, so it cannot run live",
    "assisted": "Assisted: reads measured angles, so compare it only with its baseline",
}


def score_tables(evaluation: Evaluation) -> list[Table]:
    """One for each mode that is present. Each holds the baselines of its estimators."""
    header = ["estimator", "joint", "RMSE [deg]", "95% interval", "MAE [deg]", "r", "R2", "lag [ms]"]
    header += ["against baseline", "update [ms]"]
    tables = []
    for mode, title in TITLES.items():
        own = {label for label, entrant in evaluation.entrants.items() if entrant.mode == mode}
        labels = own | {evaluation.entrants[label].baseline for label in own}
        rows = [row for row in evaluation.summaries if row.estimator in labels]
        rows.sort(key=lambda row: (evaluation.joints.index(row.joint), row.rmse_deg))
        if rows:
            tables.append(Table(title, header, list(map(_score_cells, rows))))
    return tables


def band_tables(evaluation: Evaluation) -> list[Table]:
    """One, if any estimator gives an uncertainty."""
    rows = [
        [evaluation.marked(row.estimator), row.joint, percent(row.coverage), number(row.band_width_deg, 1)]
        for row in evaluation.summaries
        if math.isfinite(row.coverage)
    ]
    return [Table(BAND_TITLE, ["estimator", "joint", *BAND_COLUMNS], rows)] if rows else []


def comparison_tables(evaluation: Evaluation) -> list[Table]:
    """Each estimator against its baseline and against the best. None if there is too little to test."""
    beaten = {(row.joint, row.worse) for row in evaluation.comparisons}
    rows = [
        [
            row.joint,
            evaluation.marked(row.better),
            evaluation.marked(row.worse),
            number(row.difference_deg, 1),
            interval_text(row.interval_deg),
            p_text(row.p),
        ]
        for row in evaluation.comparisons
        if math.isfinite(row.p)
        and ((row.joint, row.better) not in beaten or evaluation.entrants[row.worse].baseline == row.worse)
    ]
    header = ["joint", "lower RMSE", "higher RMSE", "difference [deg]", "95% interval", "p"]
    return (
        [Table(f"Paired t-tests over {evaluation.by}s, with Holm's adjustment for all pairs", header, rows)]
        if rows
        else []
    )


def trial_table(evaluation: Evaluation) -> Table:
    errors = {(row.trial, row.joint, row.estimator): row.rmse_deg for row in evaluation.trials}
    rows = [
        [trial, joint, *(number(errors[trial, joint, label], 1) for label in evaluation.entrants)]
        for trial in evaluation.traces
        for joint in evaluation.joints
    ]
    header = ["trial", "joint", *map(evaluation.marked, evaluation.entrants)]
    return Table("RMSE of each trial [deg]", header, rows)


def as_text(evaluation: Evaluation) -> str:
    tables = score_tables(evaluation) + band_tables(evaluation) + comparison_tables(evaluation)
    return "\n\n".join([f"Scores: {evaluation.split}", *map(aligned, tables), *caveats(evaluation)])


def caveats(evaluation: Evaluation) -> list[str]:
    """What a reader should know before trusting the scores."""
    notes = simulator_notes(label for label, one in evaluation.entrants.items() if one.saw_simulator)
    if evaluation.by == "part":
        notes.append("Parts of one recording are alike, so expect larger errors on a new recording.")
    if all(row.n < 2 for row in evaluation.summaries):
        notes.append(f"Intervals and tests need two or more held-out {evaluation.by}s.")
    rows = [row for row in evaluation.summaries if row.estimator != row.baseline]
    beaten = {row.joint for row in rows if row.improvement > 0}
    if rows and (unbeaten := [joint for joint in evaluation.joints if joint not in beaten]):
        notes.append(f"For {', '.join(unbeaten)}, no estimator beats its baseline, which ignores the EMG.")
    return notes


def _score_cells(row: Summary) -> list[str]:
    change = f"{-row.improvement:+z.0%} on {row.baseline}" if math.isfinite(row.improvement) else UNDEFINED
    return [
        marked(row.estimator, row.saw_simulator),
        row.joint,
        number(row.rmse_deg, 1),
        interval_text(row.rmse_interval_deg),
        number(row.mae_deg, 1),
        number(row.r, 2),
        number(row.r2, 2),
        number(1000 * row.lag_s, 0),
        UNDEFINED if row.estimator == row.baseline else change,
        number(row.update_ms, 2),
    ]
