"""What passes between a study and its workers. Its pickles travel, and are never stored."""

import hashlib
import json
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

from myocore.version import __version__

OK = "ok"
SCORE_NAMES = ("rmse_deg", "mae_deg", "r", "r2", "lag_s")
BAND_NAMES = ("coverage", "band_width_deg")
#: The names of an estimate's bounds in the truth of a worst trial.
BOUNDS = ("estimate_low", "estimate_high")
LIBRARIES = ("numpy", "scipy", "scikit-learn", "numba")


class Trial(NamedTuple):
    """How to make a recording. `recipe` is a pickled scenario, or the noise to lay on a real recording.

    `original` is the digest of that recording, or of the angles that the scenario follows. `layout` is the
    content of the scenario's file of electrodes, if it has one.
    """

    key: str
    subject: int
    seed: int
    recipe: bytes | dict[str, Any]
    original: str | None
    duration_s: float
    channels: tuple[str, ...]
    layout: bytes | None = None


class Packed(NamedTuple):
    """An unfitted estimator, and the user's files behind it.

    `files` has the path and content of each, by the name under which Python finds it. `scripts` are those
    that must be run before `template` can be unpickled.
    """

    template: bytes
    files: dict[str, tuple[str, bytes]]
    scripts: tuple[str, ...]


class Fitted(NamedTuple):
    packed: Packed
    model: bytes
    mode: str


class Outcome(NamedTuple):
    """One model's result on one trial. `scores` has the values of `SCORE_NAMES` for each joint.

    `bands` has those of `BAND_NAMES`, if the estimator gives an uncertainty.
    A `status` other than "ok" is "error", "nan", "timeout", "crash" or "no-trial", and `note` says more.
    """

    status: str
    note: str = ""
    mode: str = ""
    scores: dict[str, list[float]] = {}  # noqa: RUF012 (never changed)
    bands: dict[str, list[float]] = {}  # noqa: RUF012

    @property
    def error_deg(self) -> float:
        """The RMSE, averaged over the joints."""
        return sum(values[0] for values in self.scores.values()) / len(self.scores)


def digest(*parts: Any) -> str:
    text = json.dumps(parts, sort_keys=True, default=lambda data: hashlib.sha256(data).hexdigest())
    return hashlib.sha256(text.encode()).hexdigest()[:24]


@cache
def code_digest() -> str:
    """Of all of myotwin that a score depends on, in the same way for a checkout and a wheel."""
    here = Path(__file__).parent
    prefix = here.parent.name.removesuffix("experiments")
    paths = [here / "steps.py"]
    weights = sorted((here.parents[1] / f"{prefix}estimation").rglob("*.npz"), key=Path.as_posix)
    for package in ("myocore", "sim", "estimation"):
        found = (here.parents[1] / f"{prefix}{package}").rglob("*")
        paths += sorted(
            (path for path in found if path.suffix in (".py", ".toml") and "virtual_human" not in path.parts),
            key=Path.as_posix,
        )
    texts = (path.read_text(encoding="utf-8").replace("from myotwin._", "from ") for path in paths)
    return digest(*texts, *map(Path.read_bytes, weights))


@cache
def versions() -> dict[str, str]:
    return {"myotwin": __version__, "code": code_digest(), **{name: version(name) for name in LIBRARIES}}
