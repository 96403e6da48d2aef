"""A study's answer as tables of text, for the terminal and the report alike."""

import re
import textwrap
from collections import Counter

from experiments.report.marks import simulator_notes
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
from experiments.stress.analysis import Analysis, Pair
from experiments.stress.conditions import CROSS, level_text
from experiments.stress.statistics import mean_over
from myocore.wording import plural

#: Below this, a percentile bootstrap's intervals are clearly too narrow.
FEW_UNITS = 10
ACROSS = 4


def ranking_table(analysis: Analysis) -> Table:
    header = ["rank", "estimator", "mode", "unstressed [deg]", "stressed [deg]", "95% interval"]
    header += [f"conditions within {analysis.limit_deg:g} deg", *["failed"] * bool(analysis.failures)]
    places: Counter[str] = Counter()
    rows = []
    for rank in analysis.ranking:
        places[rank.mode] += 1
        row = [str(places[rank.mode]), analysis.marked(rank.estimator), rank.mode]
        row += [
            number(rank.unstressed_deg, 1),
            number(rank.stressed_deg, 1),
            interval_text(rank.interval_deg),
        ]
        row += [f"{rank.n_within_limit} of {len(analysis.design.conditions)}", str(rank.n_failed)]
        rows.append(row[: len(header)])
    return Table(f"Mean RMSE over {plural(analysis.n_units, analysis.unit)}", header, rows)


def limits_tables(analysis: Analysis) -> list[Table]:
    """As many as it takes to fit the estimators across a page."""
    labels = analysis.contenders if analysis.groups else []
    return [_limits(analysis, labels[first : first + ACROSS]) for first in range(0, len(labels), ACROSS)]


def _limits(analysis: Analysis, labels: list[str]) -> Table:
    rows = []
    for stressors in analysis.groups:
        axis = analysis.design.axes[stressors[0]]
        levels = list(map(level_text, axis.mildest_first))
        tried = f"{levels[0]} to {levels[-1]}" if axis.is_scale and len(levels) > 2 else ", ".join(levels)
        described = [axis.stressor.meaning, tried] if len(stressors) == 1 else ["crossed", UNDEFINED]
        verdicts = [analysis.verdict(label, stressors) for label in labels]
        rows.append([CROSS.join(stressors), *described, *verdicts])
    title = f"The level at which the mean RMSE passes {analysis.limit_deg:g} deg"
    return Table(title, ["stressor", "level is", "tried", *map(analysis.marked, labels)], rows)


def limits_key(tables: list[Table]) -> str:
    """What the words that these tables use mean."""
    meanings = {
        "holds": "within the limit at every level tried",
        "already": "past it with no stress",
        "by": "past it at the mildest level tried",
        "with": "past it with these choices",
        "fails": "rows are marked as failed",
        "of": "the number of combinations past it",
    }
    used = set(re.findall(r"\w+", " ".join(cell for one in tables for row in one.rows for cell in row[3:])))
    words = [f'"{word}": {meaning}.' for word, meaning in meanings.items() if word in used]
    return " ".join(["A number is interpolated between the levels tried.", *words])


def band_tables(analysis: Analysis) -> list[Table]:
    """One, if any estimator gives an uncertainty. A stressor's row is the mean over its levels."""
    rows = []
    for label in (one for one in analysis.contenders if analysis.entrants[one].gives_interval):
        for stressors in ((), *analysis.groups):
            held, width_deg = analysis.band(label, stressors)
            stressor = CROSS.join(stressors) or "none"
            rows.append([analysis.marked(label), stressor, percent(held), number(width_deg, 1)])
    return [Table(BAND_TITLE, ["estimator", "stressor", *BAND_COLUMNS], rows)] if rows else []


def pairs_table(analysis: Analysis) -> Table:
    """Each estimator against the best, against the next in rank, and against its baseline."""
    pairs = analysis.pairs()
    beaten = {pair.worse for pair in pairs}
    next_best = {pair.better: pair for pair in reversed(pairs)}
    rows = [
        _pair_cells(analysis, pair)
        for pair in pairs
        if pair.better not in beaten
        or next_best[pair.better] is pair
        or analysis.entrants[pair.worse].is_baseline
    ]
    return Table("Over all the stressors", _pair_header(analysis), rows)


def winners_table(analysis: Analysis) -> Table:
    rows = []
    for stressors in analysis.groups:
        failed = {label for label, condition in analysis.failures if condition.stressors == stressors}
        causal = [label for label, mode in analysis.modes.items() if mode == "causal" and label not in failed]
        best = sorted(causal, key=lambda label: float(mean_over(analysis.stressed_errors(label, stressors))))
        for pair in analysis.pairs(stressors):
            if [pair.better, pair.worse] == best[:2]:
                rows.append([CROSS.join(stressors), *_pair_cells(analysis, pair)])
    return Table(
        "The best two causal estimators under each stressor", ["stressor", *_pair_header(analysis)], rows
    )


def caveats(analysis: Analysis) -> list[str]:
    """What a reader should know before trusting the scores."""
    notes = simulator_notes(label for label, saw in analysis.saw_simulator.items() if saw)
    if analysis.failures:
        labels = ", ".join(dict.fromkeys(label for label, _ in analysis.failures))
        notes.append(
            f"{labels} failed on some trials; see the status and note in results.csv. "
            "The ranking's means leave those trials out."
        )
    for label, mode in analysis.modes.items():
        if mode != analysis.entrants[label].mode:
            notes.append(
                f"{label} looks ahead, so it is listed as offline. myotwin.check_estimator tells more."
            )
    if len(set(analysis.modes.values())) > 1:
        notes.append(
            "Offline estimators see later EMG and assisted ones see angles, so each mode is ranked apart."
        )
    if analysis.unit == "trial":
        notes.append("There is one subject, so the results say nothing of other people.")
    if 1 < analysis.n_units < FEW_UNITS:
        notes.append(
            f"With only {analysis.n_units} {analysis.unit}s, the bootstrap's intervals are too narrow."
        )
    return notes


def as_text(analysis: Analysis) -> str:
    parts = [aligned(ranking_table(analysis))]
    if limits := limits_tables(analysis):
        parts += [*map(aligned, limits), textwrap.fill(limits_key(limits), 110)]
    parts += map(aligned, band_tables(analysis))
    return "\n\n".join(filter(None, [*parts, "\n".join(caveats(analysis))]))


def _pair_header(analysis: Analysis) -> list[str]:
    return [
        "lower RMSE",
        "higher RMSE",
        "difference [deg]",
        "95% interval",
        f"{analysis.unit}s in favour",
        "p",
    ]


def _pair_cells(analysis: Analysis, pair: Pair) -> list[str]:
    difference = [number(pair.difference_deg, 1), interval_text(pair.interval_deg)]
    names = map(analysis.marked, (pair.better, pair.worse))
    return [*names, *difference, f"{pair.n_wins} of {pair.n}", p_text(pair.p)]
