"""The commands `fit`, `predict` and `evaluate`."""

from __future__ import annotations

import csv
import json
import os
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from myocore.errors import InputError, MyotwinWarning
from myocore.outputs import atomic_output, make_folder, refuse_to_replace
from myocore.progress import Progress
from myocore.wording import listing
from myotwin.cli.console import progress_display, say
from myotwin.cli.reading import Reading, reads_files

if TYPE_CHECKING:
    from estimation.estimator import Estimator
    from experiments.evaluation.results import Evaluation
    from myocore.arrays import FloatArray
    from myocore.recording import Recording
    from myocore.source import Source

app = typer.Typer()

ESTIMATOR_HELP = (
    "A name from `myotwin list`, a scikit-learn regressor such as sklearn.svm:SVR, or file.py:Class."
)
PREDICT_BLOCK_S = 10.0
RESULT_FILES = ("report.html", "scores.csv", "results.json")

Files = Annotated[list[Path], typer.Argument(metavar="FILE...", help="Recordings with measured angles.")]
Joints = Annotated[
    str | None,
    typer.Option(
        metavar="JOINT,...", help="The joints to estimate. By default, the moving joints of all files."
    ),
]
Parameters = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="[ESTIMATOR.]KEY=VALUE", help="An estimator's parameter, such as window_s=0.3."
    ),
]
OwnEstimator = Annotated[
    str | None,
    typer.Option(
        "--estimator", metavar="FILE.py:CLASS", help="Your own class, if the model was fitted with one."
    ),
]


@app.command()
@reads_files
def fit(
    estimator: Annotated[str, typer.Argument(metavar="ESTIMATOR", help=ESTIMATOR_HELP)],
    files: Files,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="MODEL", help="The model file to write.")],
    joints: Joints = None,
    parameters: Parameters = None,
    *,
    reading: Reading,
) -> None:
    """Train an estimator on recordings, and save the model."""
    from estimation.factory import make_estimators
    from estimation.model_file import save_model
    from estimation.papers.fingers import PairEstimator
    from myocore.settings import parse_assignments

    _check_output(output, [*files, Path(estimator.rpartition(":")[0])])
    (model,) = make_estimators([estimator], parse_assignments(parameters or [])).values()
    with progress_display() as progress:
        recordings = _read_all(files, reading, progress)
        model.fit(recordings.values(), joints=_names(joints), progress=progress)
    save_model(model, output)
    duration_s = sum(recording.duration_s for recording in recordings.values())
    print(
        f"Fitted {model.name} on {duration_s:.0f} s, from {listing(model.channels_)} "
        f"to {', '.join(model.joints_)}. Wrote {output}"
    )
    if isinstance(model, PairEstimator):
        for joint, (flexor, extensor) in model.choices().items():
            print(f"{joint}: flexor {flexor or 'none'}, extensor {extensor or 'none'}")
        if model.layout == "auto" and model.places_ is not None:
            say("Taking the electrodes to lie as in forearm96. If not, --set layout to a file or none.")


@app.command()
@reads_files
def predict(
    model_path: Annotated[Path, typer.Argument(metavar="MODEL", help="A file that `myotwin fit` wrote.")],
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A recording. It needs no angles.")],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="CSV", help="The table to write.")],
    estimator: OwnEstimator = None,
    *,
    reading: Reading,
) -> None:
    """Estimate a recording's joint angles. They are written in degrees, a row for each sample."""
    import numpy as np

    from estimation.model_file import load_model
    from hardware.formats import open_file
    from hardware.formats.csv_writer import write_rows

    _check_output(output, [model_path, file, Path((estimator or "").rpartition(":")[0])])
    model = load_model(model_path, estimator=estimator)
    with (
        open_file(file, **reading) as source,
        progress_display() as progress,
        atomic_output(output) as scratch,
        scratch.open("w", encoding="utf-8", newline="") as table,
    ):
        table.write(",".join(["time [s]", *(f"{joint} [deg]" for joint in model.joints_)]) + "\n")
        for block, angles in _estimates(model, source, progress):
            write_rows(table, np.column_stack([block.times_s, np.degrees(angles)]))
    print(f"Wrote {output}")


@app.command()
@reads_files
def evaluate(
    estimators: Annotated[
        str, typer.Argument(metavar="ESTIMATOR[,...]", help=f"{ESTIMATOR_HELP} Or one fitted model file.")
    ],
    files: Files,
    test: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="Train on all the files, and score on this one. May be repeated."),
    ] = None,
    by: Annotated[
        str,
        typer.Option(metavar="trial|subject", help="What is left out. A real subject is a folder of files."),
    ] = "trial",
    folds: Annotated[
        int | None, typer.Option(metavar="N", help="Fit only N times, leaving several out each time.")
    ] = None,
    parts: Annotated[
        int | None, typer.Option(metavar="N", help="Cut each file into N consecutive parts, as trials.")
    ] = None,
    repetitions: Annotated[
        str | None,
        typer.Option(metavar="COLUMN", help="Cut each file into trials by this column's numbers."),
    ] = None,
    hold_out: Annotated[
        str | None,
        typer.Option(metavar="N,...", help="Score on these repetitions, after training on the others."),
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", metavar="DIR", help="Write report.html, scores.csv and results.json here."
        ),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON in place of tables.")] = False,
    joints: Joints = None,
    parameters: Parameters = None,
    estimator: OwnEstimator = None,
    *,
    reading: Reading,
) -> None:
    """Compare estimators on recordings that they were not trained on. By default, leave one file out."""
    from estimation.factory import make_estimators
    from estimation.model_file import load_model
    from experiments.evaluation import run
    from experiments.evaluation.repetitions import by_repetition
    from myocore.settings import parse_assignments

    if output and output.exists() and not output.is_dir():
        raise InputError(f"{output} is a file. Give -o the name of a folder.")
    for name in RESULT_FILES if output else ():
        _check_output(Path(output or "", name), [*files, *(test or [])])
    if hold_out is not None and (folds or not repetitions):
        raise InputError("--hold-out names the repetitions to score. Give --repetitions too, and no --folds.")
    if repetitions and (test or parts or by != "trial"):
        raise InputError("--repetitions settles what a trial is. Leave out --test, --parts and --by.")
    with progress_display() as progress:
        if _is_model_file(estimators):
            if test or joints or parameters or folds or parts or repetitions:
                raise InputError(
                    "A fitted model is scored as it is. "
                    "Leave out --test, --folds, --parts, --repetitions, --joints, --set."
                )
            model = load_model(estimators, estimator=estimator)
            evaluation = run.evaluate_model(model, _read_all(files, reading, progress, by), by=by)
        else:
            if estimator:
                raise InputError(
                    f"--estimator goes with a model file. Write: myotwin evaluate {estimator} FILE..."
                )
            if any(map(_is_model_file, _names(estimators))):
                raise InputError(
                    "A fitted model is scored alone. Give one model file, or names of estimators."
                )
            chosen = make_estimators(_names(estimators), parse_assignments(parameters or []))
            named = list(_read_all([*files, *(test or [])], reading, progress, by).items())
            training, testing = dict(named[: len(files)]), dict(named[len(files) :]) or None
            if repetitions:
                numbering = [_read_numbers(path, repetitions, reading) for path in files]
                training, testing = by_repetition(training, numbering, hold_out)
            evaluation = run.evaluate(
                chosen,
                training,
                test=testing,
                by=by,
                folds=folds,
                parts=parts,
                joints=_names(joints),
                progress=progress,
            )
    print(json.dumps(evaluation.to_dict(), indent=2) if as_json else evaluation)
    if output:
        _write_results(evaluation, make_folder(output))


def _names(text: str | None) -> list[str]:
    return [name.strip() for name in (text or "").split(",") if name.strip()]


def _is_model_file(text: str) -> bool:
    from estimation.registry import estimator_descriptions

    return text not in estimator_descriptions() and not text.endswith(".py") and os.path.isfile(text)  # noqa: PTH113


def _check_output(output: Path, inputs: Sequence[Path]) -> None:
    """Before the work, which may be long."""
    if output.is_dir():
        raise InputError(f"{output} is a folder. Give -o the name of a file to write.")
    refuse_to_replace(inputs, output)


def _read_all(
    files: Sequence[Path], reading: Reading, progress: Progress, by: str = "trial"
) -> dict[str, Recording]:
    """By the files' names, with their folders where those tell trials or subjects apart."""
    from hardware.formats import read

    for number, path in enumerate(files):
        if path.resolve() in map(Path.resolve, files[:number]):
            raise InputError(
                f"{path} is given twice. Give each file once: what is trained on cannot be scored."
            )
    use_folders = by == "subject" or len({path.name for path in files}) < len(files)
    recordings = {}
    for number, path in enumerate(files):
        progress("Reading", number / len(files))
        recording = recordings[str(path) if use_folders else path.name] = read(path, **reading)
        if not recording.joints:
            raise InputError(
                f"{path} has no measured angle. Name a column after a joint, or give --angle JOINT=COLUMN."
            )
    return recordings


def _read_numbers(path: Path, column: str, reading: Reading) -> Recording:
    """One column of a file, as a recording's only channel. The file's warnings were given already."""
    from hardware.formats import read

    options: Reading = reading | {"emg": column, "unit": None}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", MyotwinWarning)
        return read(path, **options)


def _estimates(
    model: Estimator, source: Source, progress: Progress
) -> Iterator[tuple[Recording, FloatArray]]:
    if not model.works_in_blocks:
        progress("Predicting", None)
        recording = source.read()
        yield recording, model.predict(recording)
        return
    stream, done_s = model.stream(), 0.0
    for block in source.blocks(PREDICT_BLOCK_S):
        progress("Predicting", done_s / source.duration_s if source.duration_s else None)
        yield block, stream.update(block)
        done_s += block.duration_s


def _write_results(evaluation: Evaluation, folder: Path) -> None:
    from experiments.evaluation.report import evaluation_report
    from hardware.formats.csv_writer import FORMULA

    results = evaluation.to_dict()
    with atomic_output(folder / "results.json") as scratch:
        scratch.write_text(json.dumps(results, indent=2) + "\n", encoding="utf-8")
    with (
        atomic_output(folder / "scores.csv") as scratch,
        scratch.open("w", encoding="utf-8", newline="") as file,
    ):
        writer = csv.writer(file, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
        writer.writerow(results["trials"][0])
        for row in results["trials"]:
            writer.writerow(
                f"'{cell}" if isinstance(cell, str) and FORMULA.match(cell) else cell for cell in row.values()
            )
    say(f"Wrote {evaluation_report(evaluation).save(folder / 'report.html')}")
