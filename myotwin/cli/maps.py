"""The command `maps`."""

from pathlib import Path
from typing import Annotated

import typer

from myocore.errors import InputError
from myocore.outputs import refuse_to_replace

app = typer.Typer()


@app.command()
def maps(
    model_path: Annotated[
        Path, typer.Argument(metavar="MODEL", help="A fitted mykin-ica, or one of its three relatives.")
    ],
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="PICTURE", help="Draw the maps: .png, .svg or .pdf."),
    ] = None,
    layout: Annotated[
        Path | None, typer.Option(metavar="CSV", help="The electrodes' places, if the model has none.")
    ] = None,
) -> None:
    """Show what a finger model chose for each joint. It lists the components or channels passed over too."""
    from estimation.model_file import load_model
    from estimation.papers.fingers import PairEstimator
    from experiments.report.maps import layout_of, shortlists, sources_figure
    from myocore.layouts import read_layout
    from myocore.plots import check_picture, save_picture

    if output:
        check_picture(output)
    model = load_model(model_path)
    if not isinstance(model, PairEstimator):
        raise InputError(
            f"{model.name} chooses no sources. Fit mykin-ica, linear-ica, mykin-channels or linear-channels."
        )
    places = read_layout(layout).pick(model.channels_) if layout else layout_of(model)
    print(shortlists(model))
    if output:
        refuse_to_replace([model_path], output)
        save_picture(sources_figure(model, places), output)
        print(f"Wrote {output}")
