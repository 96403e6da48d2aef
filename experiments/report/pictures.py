"""A figure as the bytes of a picture. Equal figures give equal bytes."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from myocore.style import FIGURE_DPI, STYLE


def as_png(figure: Figure) -> bytes:
    return _drawn(figure, STYLE, format="png", dpi=FIGURE_DPI, metadata={"Software": None})


def as_svg(figure: Figure) -> bytes:
    """Text stays text, for an editor to restyle."""
    style = STYLE | {"svg.fonttype": "none", "svg.hashsalt": "myotwin"}
    return _drawn(figure, style, format="svg", metadata={"Date": None, "Creator": None})


@contextmanager
def any_script() -> Iterator[None]:
    """A name in a script that the font lacks is drawn as boxes, unremarked."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


def _drawn(figure: Figure, style: dict[Any, Any], **options: Any) -> bytes:
    picture = io.BytesIO()
    with mpl.rc_context(style), any_script():
        _settle(figure)
        figure.savefig(picture, **options)
    return picture.getvalue()


def _settle(figure: Figure) -> None:
    """Lay it out once and for all. `savefig` would do that for each format, with a dry run of the drawing."""
    if engine := figure.get_layout_engine():
        FigureCanvasAgg(figure)
        figure.set_dpi(FIGURE_DPI)
        engine.execute(figure)
        figure.set_layout_engine(None)
