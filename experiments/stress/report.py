"""A study as a page that opens with the answer, and as figures for a paper."""

import shlex
import subprocess
import sys
from collections import Counter, defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from experiments.evaluation.statistics import mean_of_defined
from experiments.report.page import Report
from experiments.report.plots import trace_figure
from experiments.report.tables import Table, number
from experiments.stress import plots, tables
from experiments.stress.analysis import UNSTRESSED
from experiments.stress.conditions import CROSS, level_text
from experiments.stress.entrants import file_stem
from experiments.stress.messages import BOUNDS, OK
from experiments.stress.results import StressResults
from experiments.stress.scoring import Worst, worst_path
from experiments.stress.statistics import RESAMPLES
from myocore.plots import joint_label
from myocore.wording import plural
from sim.scenario import load_scenario

LONGEST_TRACE_S = 120.0
MAX_FAILURES = 40


class StressReport:
    """`page` is the report, and `figures` has each figure by the name of its file."""

    def __init__(self, results: StressResults, folder: Path) -> None:
        self._results, self._analysis, self._folder = results, results.analysis, folder
        self.figures: dict[str, Figure] = {}
        self.page = Report(results.plan.study.title, self._summary())
        self._add_answer()
        self._add_failures()
        self._add_curves()
        self._add_bands()
        self._add_comparisons()
        self._add_joints()
        self._add_worst_trials()
        self._add_method()

    def _summary(self) -> str:
        analysis, plan = self._analysis, self._results.plan
        people = plural(
            len(plan.cohort.people), f"{'virtual' if plan.cohort.is_virtual else 'recorded'} subject"
        )
        joints = ", ".join(map(joint_label, self._results.joints)) or "joint angles"
        return (
            f"{plural(len(analysis.contenders), 'estimator')} of {joints}, "
            f"on {people} in {plural(len(plan.design.conditions), 'condition')}."
        )

    def _add_answer(self) -> None:
        analysis = self._analysis
        best = analysis.ranking[0]
        self.page.facts(
            {
                "Best causal estimator": analysis.marked(best.estimator),
                "Its RMSE, unstressed": f"{number(best.unstressed_deg, 1)}°",
                "Its RMSE, stressed": f"{number(best.stressed_deg, 1)}°",
                f"Conditions within {analysis.limit_deg:g}°": (
                    f"{best.n_within_limit} of {len(analysis.design.conditions)}"
                ),
            }
        )
        self.page.heading("Ranking")
        self._table(
            tables.ranking_table(analysis),
            "Stressed is the mean over the stressors, each counted once. The estimator mean ignores the EMG.",
        )
        if limits := tables.limits_tables(analysis):
            self.page.heading(f"Where the error passes {analysis.limit_deg:g}°")
            self.page.text(f"{limits[0].title}. {tables.limits_key(limits)}")
        for table in limits:
            self.page.table(table.header, table.rows)
        for caveat in tables.caveats(analysis):
            self.page.note(caveat)
        self._figure(
            "ranking",
            plots.ranking_figure(analysis),
            "Bars are the stressed error with its 95 % interval, dots the unstressed error, and the dashed "
            "line the limit.",
        )

    def _add_failures(self) -> None:
        outcomes = ((cell.entrant.label, self._results.outcomes[cell.key]) for cell in self._results.cells)
        counts = Counter((label, one.status, one.note) for label, one in outcomes if one.status != OK)
        if counts:
            rows = [[label, status, count, note] for (label, status, note), count in counts.most_common()]
            self.page.heading("Failures").table(
                ["estimator", "status", "trials", "note"],
                rows[:MAX_FAILURES],
                caption="The commonest; results.csv has them all." * (len(rows) > MAX_FAILURES),
            )

    def _add_curves(self) -> None:
        analysis = self._analysis
        if not (names := list(analysis.design.axes)):
            return
        self.page.heading("Degradation curves")
        self._figure(
            "curves",
            plots.curves_figure(analysis, names),
            f"Means, with 95 % bootstrap intervals over {analysis.unit}s. The level called usual is the "
            "unstressed one. A point with a failed trial is left out.",
        )
        self.figures |= {f"curve-{file_stem(name)}": plots.curves_figure(analysis, [name]) for name in names}
        self.page.heading("Heat map")
        self._figure(
            "heat-map", plots.heat_map(analysis), "Mean RMSE. Blue is within the limit, and orange past it."
        )
        for stressors in analysis.design.crossings:
            self.page.heading(CROSS.join(stressors), level=3)
            name = f"crossed-{file_stem('-'.join(stressors))}"
            self._figure(
                name, plots.crossed_figure(analysis, stressors), "Mean RMSE, with the stressors together."
            )

    def _add_bands(self) -> None:
        for table in tables.band_tables(self._analysis):
            self.page.heading("Does it know when it is wrong?")
            self._table(table, "A stressor's row is the mean over its levels.")

    def _add_comparisons(self) -> None:
        if (overall := tables.pairs_table(self._analysis)).rows:
            self.page.heading("Paired comparisons").text(
                "Every estimator met the same trials, so differences are taken within each "
                f"{self._analysis.unit}. Intervals are by bootstrap. Each p is of a paired t-test, with "
                "Holm's adjustment for all the pairs of estimators, but not for the number of stressors."
            )
            self._table(overall)
            if (winners := tables.winners_table(self._analysis)).rows:
                self._table(winners)

    def _add_joints(self) -> None:
        if len(joints := self._results.joints) < 2:
            return
        errors: dict[tuple[str, str], list[float]] = defaultdict(list)
        for cell in self._results.cells:
            if cell.case.condition == UNSTRESSED:
                for joint, scores in self._results.outcomes[cell.key].scores.items():
                    errors[cell.entrant.label, joint].append(scores[0])
        rows = [
            [rank.estimator, *(number(mean_of_defined(errors[rank.estimator, one]), 1) for one in joints)]
            for rank in self._analysis.ranking
        ]
        self.page.heading("Each joint").table(
            ["estimator", *map(joint_label, joints)],
            rows,
            caption="Mean RMSE of the unstressed trials, in degrees. Elsewhere the joints are averaged.",
        )

    def _add_worst_trials(self) -> None:
        found = [self._results.worst[one] for one in self._analysis.contenders if one in self._results.worst]
        if found:
            self.page.heading("Worst trials").text("Each command replays its trial on the virtual arm.")
        for worst in found:
            label, case = worst.cell.entrant.label, worst.cell.case
            shown = worst.recording.crop(stop_s=worst.recording.start_s + LONGEST_TRACE_S)
            estimate = shown.truth["estimate"]
            edges = [shown.truth[name].values for name in BOUNDS if name in shown.truth]
            figure = trace_figure(
                shown,
                {label: estimate.values},
                estimate.names,
                bounds={label: np.array(edges)} if edges else None,
                colours=plots.estimator_colours(self._analysis),
            )
            where = (
                f"subject {case.person}, seed {case.name}"
                if self._results.plan.cohort.is_virtual
                else case.name
            )
            self.page.heading(f"{label}: {worst.error_deg:.1f}° with {case.condition}", level=3)
            note = self._results.outcomes[worst.cell.key].note
            self._figure(f"worst-{worst.cell.entrant.stem}", figure, f"The trial is {where}. {note}")
            self._add_replay(worst)

    def _add_replay(self, worst: Worst) -> None:
        entrant = worst.cell.entrant
        trial = worst_path(self._folder.absolute(), entrant, ".h5")
        model = trial.with_suffix(".model")
        if not model.exists() or (entrant.is_own and not entrant.reference):
            self.page.text(
                f"The trial is in `{trial}`. A replay needs an estimator that is in a file, and that "
                "`myotwin fit` can save."
            )
            return
        command = ["myotwin", "mirror", str(trial), "--model", str(model)]
        command += ["--estimator", entrant.reference] if entrant.reference else []
        # A live view needs an estimator that streams, and a film takes any.
        is_live = self._analysis.modes[entrant.label] == "causal"
        command += [] if is_live else ["--video", str(trial.with_suffix(".mp4"))]
        self.page.code(subprocess.list2cmdline(command) if sys.platform == "win32" else shlex.join(command))

    def _add_method(self) -> None:
        plan = self._results.plan
        study, fold = plan.study, plan.cohort.people[0].folds[0]
        self.page.heading("Method")
        if plan.cohort.is_virtual:
            usual, plain = plan.cohort.usual(), load_scenario(plan.cohort.usual()["movement"]).flat()
            changed = _settings_text({key: value for key, value in usual.items() if value != plain[key]})
            self.page.text(
                f"The scenario is {usual['movement']}{f', with {changed}' * bool(changed)}. Each subject's "
                f"models learn from {plural(len(fold.training), 'trial')}, and are scored on "
                f"{plural(len(fold.test), 'other')} in each condition. The people are simulated, so the "
                "levels are a guide, and no promise about real ones."
            )
        else:
            self.page.text(
                "Each recording is scored by models that did not learn from it, after the stressors."
            )
        if any(study.training):
            listed = "; ".join(_settings_text(one) or "unchanged" for one in study.training)
            self.page.text(f"The training conditions are: {listed}.")
        if retrained := [name for name, axis in plan.design.axes.items() if axis.stressor.retrains]:
            self.page.text(f"Models are fitted anew at each level of {' and '.join(retrained)}.")
        rows = [
            [label, entrant.name, _settings_text(entrant.parameters) or "none"]
            for label, entrant in self._analysis.entrants.items()
        ]
        self.page.table(["estimator", "method", "parameters"], rows)
        benchmark = f"This is the built-in study {plan.loaded.benchmark}. " * bool(plan.loaded.benchmark)
        self.page.text(
            f"{benchmark}Intervals take {RESAMPLES:,} resamples. Beside this page, `results.csv` has every "
            "score, `manifest.json` the versions and seeds, and `figures` each figure as SVG."
        )

    def _table(self, table: Table, remark: str = "") -> None:
        self.page.table(table.header, table.rows, caption=f"{table.title}. {remark}")

    def _figure(self, name: str, figure: Figure, caption: str) -> None:
        self.figures[name] = figure
        self.page.figure(figure, caption=caption)
        figure.set_layout_engine("none")  # it is laid out now, and doing so again for the SVG is slow


def _settings_text(settings: Mapping[str, Any]) -> str:
    return ", ".join(f"{key}={level_text(value)}" for key, value in settings.items())
