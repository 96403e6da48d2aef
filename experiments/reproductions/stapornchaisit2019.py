"""Ten people move their fingers under a 96-electrode array; components and channels estimate the angles."""

from dataclasses import dataclass, replace
from math import nan
from typing import Any

import numpy as np
from scipy import signal

from estimation.metrics import score
from estimation.papers.choosing import NONE, ROLES
from estimation.papers.fingers import MykinChannelsEstimator, PairEstimator
from estimation.papers.fingers_ica import MykinIcaEstimator, linear_twin
from estimation.papers.mykin import quasi_tension_sections
from experiments.evaluation.statistics import holm, mean_of_defined, paired_test
from experiments.report.tables import Table, number, p_text
from experiments.reproductions import stapornchaisit2019_plots as plots
from experiments.reproductions.protocol import Plan, subjects_in_words
from experiments.reproductions.published import STAPORNCHAISIT_R
from experiments.reproductions.result import Finding, Reproduction
from myocore.arrays import FloatArray
from myocore.filters import StreamingFilter, butterworth
from myocore.joints import FINGER_JOINTS
from myocore.recording import Recording

CITATION = (
    "Stapornchaisit et al. (2019), Finger angle estimation from array EMG system using linear regression "
    "model with independent component analysis."
)
METHODS = ("mykin-ica", "linear-ica", "mykin-channels", "linear-channels")
#: What is learned in the paper's second analysis, which gives its headline figures, and in its first.
MIXED, SINGLE = ANALYSES = ("one mixed run", "single fingers")
FINGERS = tuple(joint.removesuffix("_flexion") for joint in FINGER_JOINTS)
MUSCLES = tuple(f"{finger}_{role}" for finger in FINGERS for role in ROLES)
#: The paper's two comparisons, and then the two that it leaves untested. Each is by place in `METHODS`.
PAIRS = ((0, 2), (1, 3), (0, 1), (2, 3))
CAMERA_HZ = 1.0
SCORED_HZ = 50.0
#: How a chosen source is compared with the muscle that it stands for.
MATCHES = ("envelope", "signal", "map", "nearest")


@dataclass(frozen=True, eq=False)
class _Person:
    """One person's results.

    Attributes
    ----------
    r, true_r, rmse_deg : (analyses, methods, fingers). `true_r` is against the true angle, and the others
        against the camera's.
    matches : (2, muscles, MATCHES), of the chosen components and then the chosen channels.
    """

    subject: int
    r: FloatArray
    true_r: FloatArray
    rmse_deg: FloatArray
    matches: FloatArray
    example: plots.Example


def as_camera(recording: Recording) -> Recording:
    """With the angles low-passed at 1 Hz, as the paper's were. We take it to have been without delay."""
    sections = butterworth(2, recording.rate_hz, high_hz=CAMERA_HZ)
    return replace(recording, angles=signal.sosfiltfilt(sections, recording.angles, axis=0))


def muscle_matches(model: PairEstimator, recording: Recording) -> FloatArray:
    """(muscles, MATCHES): |r| of each chosen source's envelope, signal and map with its own muscle's.

    The last is 1 where no other muscle's signal, the wrist's included, matches better. No source scores 0.
    """
    truth, chosen = recording.truth["muscle_signal"], model.chosen_.ravel()
    band = butterworth(2, recording.rate_hz, low_hz=model.low_hz, high_hz=model.high_hz)
    muscles, sources = StreamingFilter(band)(truth.values), model.source_signals(recording)[:, chosen]
    tension = quasi_tension_sections(recording.rate_hz)
    true_maps = np.array([recording.provenance["muscle_maps"][name] for name in truth.names])
    by_envelope, by_signal, by_map = (
        np.abs(np.corrcoef(ours, theirs, rowvar=False)[: len(chosen), len(chosen) :])
        for ours, theirs in (
            (signal.sosfilt(tension, np.abs(one), axis=0) for one in (sources, muscles)),
            (sources, muscles),
            (model.maps_[chosen].T, true_maps.T),
        )
    )
    own = np.arange(len(chosen)), [truth.names.index(name) for name in MUSCLES]
    matches = [by_envelope[own], by_signal[own], by_map[own], by_signal.argmax(axis=1) == own[1]]
    return np.column_stack(matches) * (chosen != NONE)[:, np.newaxis]


def run(plan: Plan) -> Reproduction:
    subjects = range(plan.first_subject, plan.first_subject + plan.size(10, 2))
    people = [_person(plan, subjects, subject) for subject in subjects]
    r, true_r, rmse_deg, matches = (
        np.array([getattr(one, key) for one in people]) for key in ("r", "true_r", "rmse_deg", "matches")
    )
    findings = [
        Finding(
            f"{method}, learning {analysis}: r",
            STAPORNCHAISIT_R[analysis].get(method, nan),
            r[:, row, column].mean(),
            true_r[:, row, column].mean(),
            2,
        )
        for row, analysis in enumerate(ANALYSES)
        for column, method in enumerate(METHODS)
    ]
    findings += [
        Finding(
            f"chosen {sources} against its muscle: r of {what}s",
            nan,
            nan,
            matches[:, row, :, column].mean(),
            2,
        )
        for column, what in enumerate(MATCHES[:2])
        for row, sources in enumerate(("component", "channel"))
    ]
    tests = _paired_tests(r.mean(axis=-1))
    return Reproduction(
        paper="stapornchaisit2019",
        plan=plan,
        citation=CITATION,
        protocol=_protocol(plan, subjects),
        findings=findings,
        reasons=_reasons(r.mean(axis=(0, 3)), tests, matches.mean(axis=(0, 2))),
        tables={
            "paired_tests": _test_table(r.mean(axis=-1), tests),
            "muscles": _match_table(matches.mean(axis=0)),
            "scores": _score_table(people),
        },
        plots={
            "components": plots.components(people[0].example),
            "chosen_maps": plots.chosen_maps(people[0].example, MUSCLES, matches[0, 0, :, 2]),
            "estimates": plots.estimates(people[0].example, METHODS, FINGERS),
            "single_fingers": plots.boxes(
                r[:, 1], rmse_deg[:, 1], METHODS, FINGERS, f"11: learning {SINGLE}"
            ),
            "mixed_run": plots.boxes(r[:, 0], rmse_deg[:, 0], METHODS, FINGERS, f"12: learning {MIXED}"),
            "muscles": plots.matches(matches[..., :2], MUSCLES),
        },
        held_out_heading="ours, against the truth",
    )


def _size(plan: Plan) -> tuple[int, int]:
    """The seconds of a cycle, and each finger's cycles in the mixed run that is learned."""
    return plan.size((8, 2), (3, 1))


def _person(plan: Plan, subjects: range, subject: int) -> _Person:
    period_s, n_cycles = _size(plan)

    def report(share: float) -> None:
        plan.progress("Simulating and training", (subjects.index(subject) + share) / len(subjects))

    def trial(seed: int, cycles: int = 1, **settings: Any) -> Recording:
        return plan.simulate(
            "fingers", subject=subject, seed=seed, period_s=period_s, cycles=cycles, **settings
        )

    def learned(runs: list[Recording]) -> list[PairEstimator]:
        seen = list(map(as_camera, runs))
        return [
            model().fit(seen, joints=FINGER_JOINTS) for model in (MykinIcaEstimator, MykinChannelsEstimator)
        ]

    report(0.0)
    fitted = {MIXED: learned([trial(0, n_cycles)])}
    report(0.4)
    fitted[SINGLE] = learned([trial(2 + number, fingers=one) for number, one in enumerate(FINGERS)])
    report(0.75)
    test = trial(1, save_muscle_signals=True)
    stride, seen = round(test.rate_hz / SCORED_HZ), as_camera(test)
    estimates = [
        [model.predict(test)[::stride] for one in fitted[analysis] for model in (one, linear_twin(one))]
        for analysis in ANALYSES
    ]
    angles = np.array(estimates)
    scores = [
        _scores(one.angles[::stride], angles, key)
        for one, key in ((seen, "r"), (test, "r"), (seen, "rmse_deg"))
    ]
    matches = np.array([muscle_matches(model, test) for model in fitted[MIXED]])
    true_maps = test.provenance["muscle_maps"]
    example = plots.Example(
        subject, fitted[MIXED][0], true_maps, seen.times_s[::stride], seen.angles[::stride], angles[0]
    )
    return _Person(subject, scores[0], scores[1], scores[2], matches, example)


def _scores(true: FloatArray, estimates: FloatArray, key: str) -> FloatArray:
    """(analyses, methods, fingers) from (analyses, methods, samples, fingers). A constant has an r of 0."""
    scores = np.empty((*estimates.shape[:2], true.shape[1]))
    for analysis, method, finger in np.ndindex(scores.shape):
        one = score(true[:, finger], estimates[analysis, method, :, finger], SCORED_HZ)
        scores[analysis, method, finger] = np.nan_to_num(getattr(one, key))
    return scores


def _paired_tests(r: FloatArray) -> FloatArray:
    """(analyses, PAIRS): p, from each person's mean r as (people, analyses, methods)."""
    return np.array([holm([paired_test(one[a], one[b]) for a, b in PAIRS]) for one in r.transpose(1, 2, 0)])


def _protocol(plan: Plan, subjects: range) -> list[str]:
    period_s, n_cycles = _size(plan)
    return [
        f"The people are {subjects_in_words(subjects)}, with the scenario `fingers` and its default noise: "
        f"96 monopolar electrodes at 2,048 Hz. A cycle of {period_s} s is flexion, rest, extension and rest.",
        "The paper's first analysis learns 30 cycles of each finger alone, and ours one. Its second learns "
        f"one mixed run with 2 cycles of each finger, and ours one with {n_cycles}. It scores them on four "
        "or five more mixed runs, and we on one, with one cycle of each finger.",
        "The paper's angles came from a camera, and were low-passed at 1 Hz. Ours are low-passed likewise "
        "for learning and for the second column. The third scores the same estimates against the true "
        "angles. All estimates are from past EMG alone.",
        "ICA is by Picard, which is several times faster than the paper's AMICA. The components are chosen "
        "by rule, and no choice was overruled. All four methods may cut off a signal's floor and its bursts, "
        "which the paper does not describe.",
    ]


def _reasons(r: FloatArray, tests: FloatArray, matches: FloatArray) -> list[str]:
    ours, published = r[0], list(STAPORNCHAISIT_R[MIXED].values())
    gains = [
        f"{METHODS[a]} less {METHODS[b]} is {ours[a] - ours[b]:+.2f} (p {p_text(p)}; published "
        f"{published[a] - published[b]:+.2f})"
        for (a, b), p in zip(PAIRS, tests[0], strict=True)
    ]
    (envelope, wave, by_map, nearest), channel = matches
    return [
        f"After one mixed run, {'; '.join(gains)}.",
        "A virtual forearm keeps still under its electrodes, and its angles have no tracking errors, which "
        "helps every method. Its muscles are Mykin muscles too, which may favour that model over the line, "
        "though the estimators share no code or constant with them.",
        "The paper could not know whether a component was the muscle that it was taken for. Here the chosen "
        f"component's signal correlates with that muscle's by {wave:.2f}, its envelope by {envelope:.2f} and "
        f"its map by {by_map:.2f}. In {nearest:.0%} of the choices no other muscle's signal matches better. "
        f"The chosen channel gives {channel[1]:.2f} for the signal, {channel[0]:.2f} for the envelope, and "
        f"{channel[3]:.0%}. A muscle is many motor units with different maps, so ICA may split it, and a "
        "part can follow its envelope well and its signal poorly.",
        "For the first analysis, the paper's text gives only the two methods on channels, and one of those "
        "as 0.90 ± 0.30, which may be a misprint.",
    ]


def _test_table(r: FloatArray, tests: FloatArray) -> Table:
    rows = [
        [
            f"{METHODS[a]} less {METHODS[b]}",
            analysis,
            number(mean_of_defined(r[:, row, a] - r[:, row, b]), 3),
            f"{(r[:, row, a] > r[:, row, b]).sum()} of {len(r)}",
            p_text(p),
        ]
        for row, analysis in enumerate(ANALYSES)
        for (a, b), p in zip(PAIRS, tests[row], strict=True)
    ]
    title = "Paired t-tests over people, with Holm's adjustment within each analysis"
    return Table(title, ["comparison", "learning", "difference in r", "people ahead", "p"], rows)


def _match_table(matches: FloatArray) -> Table:
    rows = [
        [name.replace("_", " "), *(number(value, 2) for value in (*component, *channel[[0, 1, 3]]))]
        for name, component, channel in zip(MUSCLES, *matches, strict=True)
    ]
    header = [f"component: {what}" for what in MATCHES] + [
        f"channel: {what}" for what in MATCHES if what != "map"
    ]
    title = (
        "|r| of the chosen source with its true muscle on the held-out run, and the share of people in whom "
        "that muscle is its nearest"
    )
    return Table(title, ["muscle", *header], rows)


def _score_table(people: list[_Person]) -> Table:
    rows = [
        [
            f"{one.subject}",
            ANALYSES[row],
            METHODS[column],
            *(number(value, 2) for value in one.r[row, column]),
            number(one.rmse_deg[row, column].mean(), 1),
        ]
        for one in people
        for row, column in np.ndindex(one.r.shape[:2])
    ]
    return Table("Each person's r", ["subject", "learning", "method", *FINGERS, "mean RMSE [deg]"], rows)
