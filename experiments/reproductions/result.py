"""A reproduction's findings, and the files that it writes."""

import csv
import json
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from experiments.report.page import Report
from experiments.report.pictures import as_png
from experiments.report.tables import Table, in_columns, number
from experiments.reproductions import PAPERS
from experiments.reproductions.protocol import Plan
from myocore.outputs import atomic_output, make_folder
from myocore.version import __version__

RESULTS_VERSION = 1
COLUMNS = ("published", "as_published", "held_out")
CAVEAT = (
    "The paper's recordings are not public. These scores are from virtual subjects, and nothing was tuned "
    "to match the published ones. They show what the method and its scoring do, and cannot confirm or refute "
    "what the authors measured."
)
QUICK_CAVEAT = "This is a quick run, with fewer people, trials and epochs than the protocol has."


@dataclass(frozen=True)
class Finding:
    """One quantity in the three columns. NaN where a column has no such figure."""

    quantity: str
    published: float
    as_published: float
    held_out: float
    decimals: int = 1

    def cells(self) -> list[str]:
        return [self.quantity, *(number(getattr(self, column), self.decimals) for column in COLUMNS)]


@dataclass(frozen=True)
class Plot:
    figure: Figure
    caption: str


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Reproduction:
    """Print it for the three columns. `tables` and `plots` are by the stem of their files' names."""

    paper: str
    plan: Plan
    citation: str
    protocol: list[str]
    findings: list[Finding]
    reasons: list[str]
    tables: dict[str, Table]
    plots: dict[str, Plot]
    held_out_heading: str = "ours, EMG alone, held-out trials"

    def __repr__(self) -> str:
        table = self.comparison
        rows = in_columns([table.header, *table.rows], flush_right=True)
        return "\n".join([table.title + " (quick run)" * self.plan.quick, *rows])

    @property
    def comparison(self) -> Table:
        header = ["quantity", "published", "ours, as published", self.held_out_heading]
        return Table(f"{self.paper}: {PAPERS[self.paper]}", header, [one.cells() for one in self.findings])

    def to_dict(self) -> dict[str, Any]:
        """What results.json holds. A figure that a column lacks is None."""
        return {
            "format_version": RESULTS_VERSION,
            "myotwin": __version__,
            "paper": self.paper,
            "subject": self.plan.first_subject,
            "quick": self.plan.quick,
            "findings": [
                {"quantity": one.quantity} | {column: _defined(getattr(one, column)) for column in COLUMNS}
                for one in self.findings
            ],
            "reasons": self.reasons,
        }

    def report(self) -> Report:
        return self._page(None)

    def save(self, folder: str | Path) -> Path:
        """Write report.html, results.json, each table as CSV and each figure as PNG. Returns the report."""
        place = make_folder(folder)
        for name, table in {"comparison": self.comparison, **self.tables}.items():
            with (
                atomic_output(place / f"{name}.csv") as scratch,
                scratch.open("w", encoding="utf-8", newline="") as file,
            ):
                csv.writer(file, lineterminator="\n").writerows([table.header, *table.rows])
        for name, plot in self.plots.items():
            with atomic_output(place / f"{name}.png") as scratch:
                scratch.write_bytes(as_png(plot.figure))
        with atomic_output(place / "results.json") as scratch:
            scratch.write_text(json.dumps(self.to_dict(), indent=2) + "\n", encoding="utf-8")
        return self._page(place).save(place / "report.html")

    def _page(self, pictures: Path | None) -> Report:
        """The figures are taken from the folder `pictures`, if they have been drawn there already."""
        page = Report(self.comparison.title, self.citation)
        page.note(f"{CAVEAT} {QUICK_CAVEAT}" if self.plan.quick else CAVEAT)
        page.table(self.comparison.header, self.comparison.rows)
        for heading, paragraphs in {"Why they differ": self.reasons, "Protocol": self.protocol}.items():
            page.heading(heading)
            for paragraph in paragraphs:
                page.text(paragraph)
        page.heading("Figures")
        for name, plot in self.plots.items():
            if pictures:
                page.film(pictures / f"{name}.png", caption=plot.caption)
            else:
                page.figure(plot.figure, caption=plot.caption)
        page.heading("Tables")
        for table in self.tables.values():
            page.table(table.header, table.rows, caption=table.title)
        options = f" --subject {self.plan.first_subject}" + " --quick" * self.plan.quick
        return page.heading("To repeat it").code(f"myotwin reproduce {self.paper} -o {self.paper}{options}")


def _defined(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
