"""An evaluation as a page."""

from experiments.evaluation.plots import agreement_figure, contenders, estimator_colours, ranking_figure
from experiments.evaluation.results import Evaluation
from experiments.evaluation.statistics import mean_of_defined
from experiments.evaluation.tables import band_tables, caveats, comparison_tables, score_tables, trial_table
from experiments.report.page import Report
from experiments.report.plots import trace_figure
from myocore.plots import joint_label

MAX_TRACED_ESTIMATORS = 4
LONGEST_TRACE_S = 60.0


def evaluation_report(evaluation: Evaluation) -> Report:
    """A whole page that opens with the answer. Write it with `.save(path)`."""
    report = Report("Evaluation of estimators", f"Joint angles from EMG: {evaluation.split}.")
    for joint in evaluation.joints:
        best = next(row for row in evaluation.summaries if row.joint == joint)
        report.facts(
            {
                f"Best causal, {joint_label(joint)}": evaluation.marked(best.estimator),
                "Its RMSE": f"{best.rmse_deg:.1f}°",
                "Guessing the mean": f"{evaluation.summary('mean', joint).rmse_deg:.1f}°",
            }
        )
    return _add_method(add_evaluation(report, evaluation), evaluation)


def add_evaluation(report: Report, evaluation: Evaluation) -> Report:
    """Append the evaluation's tables and plots."""
    report.heading("Scores").text(
        f"Means over held-out {evaluation.by}s; R2 is pooled. A positive lag is a late estimate. "
        "An update is the work for 50 ms of EMG, timed on this computer."
    )
    for table in score_tables(evaluation) + band_tables(evaluation):
        report.heading(table.title, level=3).table(table.header, table.rows)
    for caveat in caveats(evaluation):
        report.note(caveat)
    report.figure(
        ranking_figure(evaluation),
        caption=f"Bars are means, whiskers are 95 % intervals, and each dot is one {evaluation.by}.",
    )
    for table in comparison_tables(evaluation):
        report.heading("Are the differences real?")
        report.table(table.header, table.rows, caption=f"{table.title}. The intervals are not adjusted.")
    if contenders(evaluation):
        _add_traces(report, evaluation)
        report.heading("Estimated against true angles")
        for joint in evaluation.joints:
            caption = (
                f"{joint_label(joint).capitalize()}, over all held-out trials. The dashed line is perfect."
            )
            report.figure(agreement_figure(evaluation, joint), caption=caption)
    table = trial_table(evaluation)
    return report.heading("Every trial").table(table.header, table.rows, caption=f"{table.title}.")


def _add_method(report: Report, evaluation: Evaluation) -> Report:
    report.heading("Method")
    if evaluation.training:
        report.text(f"Learned from, but never while being scored: {'; '.join(evaluation.training)}.")
    rows = [
        [label, entrant.mode, ", ".join(map("=".join, entrant.parameters.items())) or "none"]
        for label, entrant in evaluation.entrants.items()
    ]
    return report.table(["estimator", "mode", "parameters"], rows)


def _add_traces(report: Report, evaluation: Evaluation) -> None:
    labels = contenders(evaluation)[:MAX_TRACED_ESTIMATORS]
    rows = [row for row in evaluation.trials if row.estimator == labels[0]]
    ranked = sorted(
        evaluation.traces, key=lambda name: mean_of_defined([r.rmse_deg for r in rows if r.trial == name])
    )
    shown = {ranked[-1]: "worst", ranked[(len(ranked) - 1) // 2]: "median" if len(ranked) > 2 else "best"}
    report.heading("Traces")
    if any(evaluation.traces[name].recording.duration_s > LONGEST_TRACE_S for name in shown):
        report.text(f"At most {LONGEST_TRACE_S:g} s of each trial are drawn. The scores cover all of it.")
    for name, rank in reversed(shown.items()):
        trace = evaluation.traces[name].excerpt(LONGEST_TRACE_S)
        estimates = {label: trace.estimates[label] for label in labels}
        # Bands would hide each other, so only the best estimator that has one shows it.
        bounds = dict([(label, trace.bounds[label]) for label in labels if label in trace.bounds][:1])
        colours = estimator_colours(evaluation)
        report.figure(
            trace_figure(trace.recording, estimates, evaluation.joints, bounds=bounds, colours=colours),
            caption=f"{name}: the {rank} trial for {labels[0]}." if len(ranked) > 1 else name,
        )
