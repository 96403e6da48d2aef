"""What each part of the benchmark is given, and what it gives back."""

from pathlib import Path
from typing import NamedTuple


class Setting(NamedTuple):
    folder: Path  # for files that are thrown away
    opensim: Path | None
    myogen: Path | None
    minutes: int


class Row(NamedTuple):
    """`met` is None where there is no aim, or where the peer is missing."""

    work: str
    measured: str
    aim: str = ""
    met: bool | None = None

    def __str__(self) -> str:
        verdict = {True: "met", False: "MISSED", None: "not judged" if self.aim else ""}[self.met]
        return f"| {self.work} | {self.measured} | {self.aim} | {verdict} |"
