"""The people of a study, `virtual` or `recorded`, and which trials are learned and which are scored."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from experiments.report.marks import is_simulated
from experiments.stress.messages import Trial, digest
from experiments.stress.study import Loaded
from myocore.errors import InputError
from myocore.recording import Recording

#: Training's seeds start this far above those of the tests, so that the two never meet.
TRAINING_SEEDS = 1000
MAX_SIZE = 1_000_000


class Take(NamedTuple):
    """One of a person's trials, before any stress. `settings` are those of its training condition."""

    name: str | int
    subject: int
    seed: int
    settings: Mapping[str, Any]
    original: str | None = None


class Fold(NamedTuple):
    training: list[Take]
    test: list[Take]


class Person(NamedTuple):
    """`training` is what another person's model may learn from."""

    name: str | int
    training: list[Take]
    folds: list[Fold]


class Cohort(ABC):
    """`originals` has the recordings that trials are made from, by digest, and `inputs` the files read."""

    is_virtual: bool
    people: list[Person]

    def __init__(self, loaded: Loaded) -> None:
        self._study, self._folder = loaded.study, loaded.folder
        self.originals: dict[str, Recording] = {}
        self.inputs: list[Path] = []

    @abstractmethod
    def usual(self) -> dict[str, Any]:
        """The value of each setting in the unstressed trials."""

    @abstractmethod
    def trial(self, take: Take, stress: Mapping[str, Any]) -> Trial: ...

    @property
    def has_simulated(self) -> bool:
        """Whether any of its trials comes from the simulator, now or as a file."""
        return self.is_virtual or any(map(is_simulated, self.originals.values()))

    def _keep(self, recording: Recording) -> str:
        described = recording.rate_hz, recording.channels, recording.joints, recording.unit, recording.kind
        key = digest(
            recording.emg.tobytes(),
            recording.angles.tobytes(),
            repr((described, recording.start_s)),
            [str(recording.provenance.get(name)) for name in ("moving_joints", "added_noise")],
        )
        self.originals[key] = recording
        return key


def check_size(count: int, what: str) -> None:
    if count > MAX_SIZE:
        raise InputError(
            f"The study has {count:,} {what}, and the limit is {MAX_SIZE:,}. Split it into several."
        )
