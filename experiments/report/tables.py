"""Tables of text, for the terminal and the report alike, and the numbers in their cells."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

#: Plain ASCII, since the output may be piped through any encoding.
UNDEFINED = "-"
BAND_TITLE = "Uncertainty: a band that is meant to hold 90% of the true angles"
BAND_COLUMNS = ("held", "mean width [deg]")


@dataclass(frozen=True)
class Table:
    title: str
    header: list[str]
    rows: list[list[str]]


def aligned(table: Table) -> str:
    return "\n".join([table.title, *in_columns([table.header, *table.rows])])


def in_columns(rows: Sequence[Sequence[str]], *, flush_right: bool = False) -> list[str]:
    """A line for each row. The first column, which names the rows, is always flush left."""
    first, *others = (max(map(len, column)) for column in zip(*rows, strict=True))
    pad = str.rjust if flush_right else str.ljust
    return ["  ".join([name.ljust(first), *map(pad, cells, others)]).rstrip() for name, *cells in rows]


def number(value: float, decimals: int) -> str:
    return f"{value:z.{decimals}f}" if math.isfinite(value) else UNDEFINED


def percent(share: float) -> str:
    return f"{share:.0%}" if math.isfinite(share) else UNDEFINED


def interval_text(bounds: tuple[float, float]) -> str:
    return " to ".join(number(bound, 1) for bound in bounds) if math.isfinite(bounds[1]) else UNDEFINED


def p_text(value: float) -> str:
    return "<0.001" if value < 0.001 else number(value, 3)
