"""The commands that compare recordings and lay noise on them."""

import json
import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from myocore.errors import InputError
from myotwin.cli.console import progress_display, say
from myotwin.cli.reading import Reading, reads_files

if TYPE_CHECKING:
    from experiments.realism.statistics import Statistics

app = typer.Typer()


@app.command()
@reads_files
def compare(
    a: Annotated[Path, typer.Argument(metavar="A", help="A recording, such as your own.")],
    b: Annotated[Path, typer.Argument(metavar="B", help="Another, such as a simulated one.")],
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="DIR", help="Write DIR/report.html, with plots.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, for scripts.")] = False,
    channel: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The channel to measure, or part of its name. By default, biceps."),
    ] = None,
    joint: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The joint to relate it to. By default, one that moves."),
    ] = None,
    for_a: Annotated[
        str | None,
        typer.Option(metavar='"OPTIONS"', help='Reading options for A alone: "--rate 1000 --emg 1".'),
    ] = None,
    for_b: Annotated[
        str | None, typer.Option(metavar='"OPTIONS"', help="Reading options for B alone.")
    ] = None,
    *,
    reading: Reading,
) -> None:
    """Put two recordings' EMG statistics beside the real ranges.

    Reading options are for the file that says less of itself: another program's file before myotwin's
    CSV, and that before myotwin's HDF5. Between two of a kind, they are for both.
    """
    from experiments.realism.comparison import Comparison
    from myocore.outputs import make_folder

    told = [_self_description(a), _self_description(b)]
    shared = [reading if amount == min(told) else {} for amount in told]
    readings = shared[0] | _parse_reading("--for-a", for_a), shared[1] | _parse_reading("--for-b", for_b)
    with progress_display() as progress:
        statistics = []
        for path, options in zip((a, b), readings, strict=True):
            progress(f"Measuring {path.name}", None)
            statistics.append(_measure(path, options, channel, joint))
        comparison = Comparison(statistics, [a.name, b.name] if a.name != b.name else [str(a), str(b)])
        if output:
            page = make_folder(output) / "report.html"
            progress("Drawing the report", None)
            comparison.report().save(page)
    print(json.dumps(comparison.to_dict(), indent=2, allow_nan=False) if as_json else comparison)
    if output:
        say(f"Wrote {page}")


@app.command()
@reads_files
def degrade(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A recording, real or simulated.")],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE", help="A .h5, .csv, .bdf, .mat or .mot file.")
    ],
    assignments: Annotated[
        list[str] | None,
        typer.Option(
            "--set", metavar="KEY=VALUE", help="A noise setting, such as snr_db=10. Repeat it for more."
        ),
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="Draws the noise.")] = 0,
    *,
    reading: Reading,
) -> None:
    """Lay noise and faults on a recording. Without --set, list the keys."""
    from hardware.formats import check_writable, read, write
    from myocore.outputs import refuse_to_replace
    from myocore.settings import parse_assignments
    from sim.synthetic_emg.noise.degrade import AddedNoise, add_noise, added_noise

    settings = parse_assignments(assignments or ())
    if not settings:
        fields = AddedNoise.model_fields.items()
        keys = "\n".join(f"  {key:24} {field.description}" for key, field in fields)
        raise InputError(
            f"There is no noise to add. Give --set KEY=VALUE, such as snr_db=10. The keys:\n{keys}"
        )
    added_noise(settings)  # refuse a bad one before a long read
    check_writable(output)
    refuse_to_replace([file], output)
    with progress_display() as progress:
        progress(f"Reading {file.name}", None)
        noisy = add_noise(read(file, **reading), seed=seed, progress=progress, **settings)
        write(noisy, output, progress=progress)
    print(f"Wrote {output}: {noisy.duration_s:g} s")


def _measure(path: Path, reading: Reading, channel: str | None, joint: str | None) -> "Statistics":
    from experiments.realism.statistics import emg_statistics
    from hardware.formats import read

    recording = read(path, **reading)
    try:
        return emg_statistics(recording, channel=channel, joint=joint)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _self_description(path: Path) -> int:
    """How much a file says of itself: 2 for our own HDF5, 1 for our plain CSV, and 0 for any other."""
    from hardware.formats.hdf5 import is_native

    try:
        if not path.is_file():
            return 0
        if is_native(path):
            return 2
        with path.open("rb") as text:
            return int(text.read(9) == b"time [s],")
    except OSError:
        return 0  # reading it will say what is wrong


def _parse_reading(flag: str, text: str | None) -> Reading:
    """The reading options in a quoted string, as any command would take them."""
    parsed: Reading = {}
    parser = typer.Typer(add_completion=False)

    @parser.command(add_help_option=False)
    @reads_files
    def collect(*, reading: Reading) -> None:
        parsed.update(reading)

    try:
        parser(shlex.split(text or ""), standalone_mode=False)
    except Exception as error:  # Typer's usage errors have no public base class
        problem = error.format_message() if hasattr(error, "format_message") else str(error)
        raise InputError(
            f'Cannot read {flag} {text!r}: {problem.rstrip(".")}. Write, say, "--rate 1000 --emg 1".'
        ) from None
    return parsed
