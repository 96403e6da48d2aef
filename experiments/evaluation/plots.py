"""How the estimators of an evaluation rank, and where their errors lie."""

import math

import numpy as np
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure

from experiments.evaluation.results import Evaluation
from myocore.arrays import FloatArray
from myocore.plots import joint_label
from myocore.style import INK, MUTED, colour, styled_figure

PANELS_ACROSS = 4


def contenders(evaluation: Evaluation) -> list[str]:
    """The estimators that are not trivial baselines, in the order of the summaries."""
    labels = dict.fromkeys(row.estimator for row in evaluation.summaries)
    return [label for label in labels if evaluation.entrants[label].baseline != label]


def estimator_colours(evaluation: Evaluation) -> dict[str, str]:
    chosen = {label: colour(index) for index, label in enumerate(contenders(evaluation))}
    return dict.fromkeys(evaluation.entrants, MUTED) | chosen


def ranking_figure(evaluation: Evaluation) -> Figure:
    """Each estimator's mean RMSE and its interval, with a dot for each held-out trial or subject."""
    colours = estimator_colours(evaluation)
    modes = {row.estimator: row.mode for row in evaluation.summaries}
    names = [
        evaluation.marked(label) + ("" if mode == "causal" or mode in label else f" ({mode})")
        for label, mode in modes.items()
    ]
    n_rows, n_columns = _grid(len(evaluation.joints), 3)
    with styled_figure(n_rows * (0.9 + 0.34 * len(modes))) as figure:
        first = None
        for panel, joint in enumerate(evaluation.joints, 1):
            axes = figure.add_subplot(n_rows, n_columns, panel, sharex=first)
            first = first or axes
            for place, label in enumerate(modes):
                row, errors = evaluation.summary(label, joint), evaluation.by_group(label, joint)
                axes.barh(place, row.rmse_deg, 0.62, color=colours[label], alpha=0.3)
                axes.plot(row.rmse_interval_deg, [place, place], "|-", color=INK, linewidth=1.1, zorder=3)
                axes.plot(errors, np.full(len(errors), place), "o", color=colours[label], markersize=4.5)
            axes.set_yticks(range(len(names)), names if (panel - 1) % n_columns == 0 else [""] * len(names))
            axes.set(title=joint_label(joint), xlabel="RMSE [°]", ylim=(len(names) - 0.5, -0.5))
            axes.margins(x=0.04)
            axes.grid(False, axis="y")
    return figure


def agreement_figure(evaluation: Evaluation, joint: str) -> Figure:
    """Estimated against true angles over all the held-out trials, darker where more samples fall."""
    labels, colours = contenders(evaluation), estimator_colours(evaluation)
    n_rows, n_columns = _grid(len(labels), PANELS_ACROSS)
    pairs = {label: _true_and_estimated_deg(evaluation, label, joint) for label in labels}
    low, high = min(one.min() for one in pairs.values()) - 3, max(one.max() for one in pairs.values()) + 3
    with styled_figure(2.7 * n_rows) as figure:
        for panel, (label, pair) in enumerate(pairs.items(), 1):
            axes = figure.add_subplot(n_rows, n_columns, panel, aspect="equal")
            shades = LinearSegmentedColormap.from_list(label, ["white", colours[label], INK])
            axes.hexbin(*pair, gridsize=32, bins="log", cmap=shades, extent=(low, high) * 2, linewidths=0.1)
            axes.axline((low, low), slope=1, color=INK, linewidth=0.8, linestyle="--")
            axes.set(
                title=label, xlabel="true [°]", ylabel="estimated [°]", xlim=(low, high), ylim=(low, high)
            )
            axes.grid(False)
    return figure


def _true_and_estimated_deg(evaluation: Evaluation, label: str, joint: str) -> FloatArray:
    """(2, points), where the true angle is known."""
    pairs = []
    for trace in evaluation.traces.values():
        estimated = trace.estimates[label][:, evaluation.joints.index(joint)]
        pairs.append([trace.recording.angle(joint)[:: trace.stride], estimated])
    joined = np.degrees(np.hstack(pairs))
    return joined[:, np.isfinite(joined[0])]


def _grid(n_panels: int, most_across: int) -> tuple[int, int]:
    n_rows = math.ceil(n_panels / most_across)
    return n_rows, math.ceil(n_panels / n_rows)
