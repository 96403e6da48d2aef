"""The commands `fit` and `predict`."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from myocore.errors import InputError
from myocore.outputs import atomic_output
from myocore.progress import Progress
from myocore.wording import listing
from myotwin.cli.console import progress_display, say
from myotwin.cli.models import (
    ESTIMATOR_HELP,
    Files,
    Joints,
    OwnEstimator,
    Parameters,
    called,
    check_output,
    listed_names,
    load_or_prior,
    read_all,
)
from myotwin.cli.reading import Reading, reads_files

if TYPE_CHECKING:
    from estimation.estimator import Estimator
    from myocore.arrays import FloatArray
    from myocore.recording import Recording
    from myocore.source import Source

app = typer.Typer()

PREDICT_BLOCK_S = 10.0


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

    check_output(output, [*files, Path(estimator.rpartition(":")[0])])
    (model,) = make_estimators([estimator], parse_assignments(parameters or [])).values()
    with progress_display() as progress:
        recordings = read_all(files, reading, progress)
        model.fit(recordings.values(), joints=listed_names(joints), progress=progress)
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
    model_path: Annotated[
        Path,
        typer.Argument(
            metavar="MODEL", help="A file that `myotwin fit` wrote, or twin, with no calibration."
        ),
    ],
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A recording. It needs no angles.")],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="CSV", help="The table to write.")],
    estimator: OwnEstimator = None,
    interval: Annotated[
        bool, typer.Option("--interval", help="Add each joint's low and high bounds, meant to hold 90 %.")
    ] = False,
    *,
    reading: Reading,
) -> None:
    """Estimate a recording's joint angles. They are written in degrees, a row for each sample."""
    import numpy as np

    from experiments.uncalibrated import NOTICE, model_for
    from hardware.formats import open_file
    from hardware.formats.csv_writer import write_rows

    check_output(output, [model_path, file, Path((estimator or "").rpartition(":")[0])])
    given = load_or_prior(model_path, estimator)
    if interval and not (isinstance(given, str) or given.gives_interval):
        raise InputError(f"{given.name} gives no uncertainty. Leave out --interval, or fit twin, which does.")
    with (
        open_file(file, **reading) as source,
        progress_display() as progress,
        atomic_output(output) as scratch,
        scratch.open("w", encoding="utf-8", newline="") as table,
    ):
        blocks = (called(file.name, block) for block in _blocks(source, progress))
        if (first := next(blocks, None)) is None:
            raise InputError(f"{file} has no samples. Give another file.")
        model = model_for(given, first)
        if isinstance(given, str):
            say(NOTICE)
        bounds = [f"{joint} {edge}" for joint in model.joints_ for edge in ("low", "high") if interval]
        table.write(",".join(["time [s]", *(f"{name} [deg]" for name in (*model.joints_, *bounds))]) + "\n")
        for block, angles in _estimates(model, chain([first], blocks), interval):
            write_rows(table, np.column_stack([block.times_s, np.degrees(angles)]))
    print(f"Wrote {output}")


def _estimates(
    model: Estimator, blocks: Iterable[Recording], interval: bool
) -> Iterator[tuple[Recording, FloatArray]]:
    """Each block with its columns in radians: the angles, and then if asked each joint's low and high."""
    import numpy as np

    from myocore.recording import concatenate

    if not model.works_in_blocks:
        recording = concatenate(blocks)
        yield recording, model.predict(recording)
        return
    stream = model.stream()
    for block in blocks:
        if interval:
            angles, *bounds = stream.update_interval(block)
            yield block, np.hstack([angles, np.stack(bounds, axis=2).reshape(len(angles), -1)])
        else:
            yield block, stream.update(block)


def _blocks(source: Source, progress: Progress) -> Iterator[Recording]:
    done_s = 0.0
    for block in source.blocks(PREDICT_BLOCK_S):
        progress("Predicting", done_s / source.duration_s if source.duration_s else None)
        yield block
        done_s += block.duration_s
