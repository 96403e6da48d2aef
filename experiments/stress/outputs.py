"""The files that a study leaves in its folder."""

import csv
import hashlib
import json
import platform
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from experiments.stress.messages import versions
from experiments.stress.plan import Plan
from experiments.stress.tables import caveats
from hardware.formats.csv_writer import FORMULA
from myocore.errors import InputError
from myocore.outputs import atomic_output, refuse_to_replace

if TYPE_CHECKING:
    from experiments.stress.results import StressResults

FORMAT_VERSION = 1
MANIFEST, RESULTS, REPORT, INDEX = "manifest.json", "results.csv", "report.html", "index.csv"


def check_folder(folder: Path, kind: str, inputs: Iterable[Path]) -> None:
    """Before the work, which may be long."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Give -o the name of a folder.")
    for name in (MANIFEST, RESULTS, REPORT, INDEX):
        refuse_to_replace(inputs, folder / name)
        if (folder / name).is_dir():
            raise InputError(f"{folder / name} is a folder, where a file must go. Choose another -o.")
    if (folder / MANIFEST).exists() and _old_manifest(folder).get("format") != f"myotwin {kind}":
        raise InputError(f"{folder / MANIFEST} is of something else, and would be lost. Choose another -o.")


def write_outputs(results: "StressResults", folder: Path) -> None:
    """The scores first, so that they are safe whatever happens to the drawing."""
    write_table(folder / RESULTS, results.rows())
    earlier = _old_manifest(folder).get("files", [])
    files = [RESULTS, *_write_report(results, folder)]
    stems = [entrant.stem for entrant in results.analysis.entrants.values() if entrant.label in results.worst]
    kept = [f"worst/{stem}{suffix}" for stem in stems for suffix in (".h5", ".model")]
    files += [name for name in kept if (folder / name).exists()]
    for path in (*folder.glob("figures/*"), *folder.glob("worst/*")):
        if (name := path.relative_to(folder).as_posix()) in earlier and name not in files:
            path.unlink()
    estimators = {
        label: {
            "name": entrant.name,
            "mode": results.analysis.modes[label],
            "saw_simulator": results.analysis.saw_simulator[label],
            "parameters": entrant.parameters,
            "files": {
                name: hashlib.sha256(data).hexdigest() for name, (_, data) in entrant.packed.files.items()
            },
        }
        for label, entrant in results.analysis.entrants.items()
    }
    extra = {"joints": results.joints, "limit_deg": results.plan.study.limit_deg, "estimators": estimators}
    write_manifest(
        folder, "stress", results.plan, extra | {"notes": caveats(results.analysis), "files": files}
    )


def write_table(path: Path, rows: Iterable[Mapping[str, Any]]) -> None:
    """Text is quoted, and has an apostrophe before it where a spreadsheet would take it for a formula."""
    with (
        atomic_output(path) as scratch,
        scratch.open("w", encoding="utf-8", errors="replace", newline="") as file,
    ):
        writer = csv.writer(file, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
        for number, row in enumerate(rows):
            for cells in [row.values()] if number else [list(row), list(row.values())]:
                writer.writerow(
                    f"'{one}" if isinstance(one, str) and FORMULA.match(one) else one for one in cells
                )


def write_manifest(folder: Path, kind: str, plan: Plan, extra: Mapping[str, Any]) -> None:
    study, cohort = plan.study, plan.cohort
    first = cohort.people[0].folds[0]
    if cohort.is_virtual:
        seeds = {"training": [one.seed for one in first.training], "test": [one.seed for one in first.test]}
        trials: dict[str, Any] = {"seeds": seeds}
    else:
        takes = [
            take for person in cohort.people for fold in person.folds for take in fold.test + fold.training
        ]
        recordings = {take.name: take.original for take in takes}
        noise = {
            take.name: take.seed for person in cohort.people for fold in person.folds for take in fold.test
        }
        trials = {"recordings": recordings, "seeds": {"test": noise}}
    manifest = {
        "format": f"myotwin {kind}",
        "format_version": FORMAT_VERSION,
        "title": study.title,
        "built_in": plan.loaded.benchmark,
        "versions": {**versions(), "python": platform.python_version()},
        "platform": f"{platform.system()} {platform.machine()}",
        "subjects": [person.name for person in cohort.people],
        **trials,
        "settings": cohort.usual(),
        "training": study.training,
        "stressors": {name: axis.levels for name, axis in plan.design.axes.items()},
        "crossed": plan.design.crossings,
        "retrain": [name for name, axis in plan.design.axes.items() if axis.stressor.retrains],
        **extra,
    }
    with atomic_output(folder / MANIFEST) as scratch:
        scratch.write_text(json.dumps(manifest, indent=2, default=str) + "\n", encoding="utf-8")


def _old_manifest(folder: Path) -> dict[str, Any]:
    with suppress(OSError, ValueError):
        if isinstance(manifest := json.loads((folder / MANIFEST).read_bytes()), dict):
            return manifest
    return {}


def _write_report(results: "StressResults", folder: Path) -> list[str]:
    """Gives the names of the files."""
    from experiments.report.pictures import as_svg
    from experiments.stress.report import StressReport

    report = StressReport(results, folder)
    report.page.save(folder / REPORT)
    figures = {f"figures/{name}.svg": figure for name, figure in report.figures.items()}
    for name, figure in figures.items():
        with atomic_output(folder / name) as scratch:
            scratch.write_bytes(as_svg(figure))
    return [REPORT, *figures]
