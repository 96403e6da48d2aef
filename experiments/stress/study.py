"""A study's file, checked."""

import glob
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field, ValidationError, field_validator

from experiments.stress import STUDIES
from myocore.errors import InputError, unknown_name
from myocore.settings import Settings, read_toml
from sim.scenario import SCENARIOS, Scenario
from sim.synthetic_emg.noise.degrade import AddedNoise

FORMAT_VERSION = 1
MAX_SUBJECTS = 10_000
#: What a user may change while a built-in study stays the same benchmark.
OUTSIDE_PROTOCOL = {"estimators", "include", "limit_deg", "timeout_s"}

StudyLike = str | Path | Mapping[str, Any]
Trials = Annotated[int, Field(ge=1, le=1000)]


class Study(Settings):
    """docs/keys.md explains each key."""

    title: str = Field("Stress study", max_length=200)
    estimators: Any = ("ridge", "trees")
    include: tuple[str, ...] = ()
    subjects: tuple[int, ...] = tuple(range(1, 6))
    scenario: str = "curl"
    settings: dict[str, Any] = Field(default_factory=dict)
    training: tuple[dict[str, Any], ...] = Field(({},), min_length=1, max_length=1000)
    training_trials: Trials = 3
    test_trials: Trials = 1
    seed: int = Field(0, ge=0, lt=2**31)
    recordings: Any = None
    joints: tuple[str, ...] = ()
    stressors: dict[str, Any] = Field(default_factory=dict)
    crossed: Any = ()
    retrain: tuple[str, ...] = ()
    limit_deg: float = Field(20.0, gt=0)
    timeout_s: float = Field(300.0, gt=0, le=1e6)

    @field_validator("include", "joints", "retrain", mode="before")
    @classmethod
    def _split(cls, names: Any) -> Any:
        return [name.strip() for name in names.split(",")] if isinstance(names, str) else names

    @field_validator("training", mode="before")
    @classmethod
    def _one_or_more(cls, conditions: Any) -> Any:
        return [conditions] if isinstance(conditions, Mapping) else conditions

    @field_validator("subjects", mode="before")
    @classmethod
    def _numbers(cls, given: Any) -> Any:
        numbers = given = given if isinstance(given, range) else plain(given)
        if isinstance(given, int | str):
            span = re.fullmatch(r"(?:(\d{1,9}) *- *)?(\d{1,9})", str(given))
            numbers = range(int(span[1] or 1), int(span[2]) + 1) if span else ()
        if not (
            isinstance(numbers, range | list | tuple)
            and 0 < len(numbers) <= MAX_SUBJECTS
            and all(isinstance(number, int) and number >= 0 for number in numbers)
            and len(set(numbers)) == len(numbers)
        ):
            raise InputError(
                f"subjects cannot be {given!r:.60}. Give a count from 1 to {MAX_SUBJECTS:,}, "
                'a range such as "101-110", or a list of different numbers.'
            )
        return sorted(numbers)


class Loaded(Settings):
    """A study, where its paths start from, and the name of the benchmark if it is one, unchanged."""

    study: Study
    folder: Path
    benchmark: str | None


def load_study(study: StudyLike, changes: Mapping[str, Any] | None = None) -> Loaded:
    """A built-in study, a TOML file or its content, with keys of the study or the scenario laid over it."""
    benchmark, folder = None, Path()
    if isinstance(study, Mapping):
        values = dict(study)
    elif study in STUDIES:
        path = Path(__file__).with_name("studies") / STUDIES[str(study)].file
        values, benchmark = read_toml(path), path.stem
    elif Path(study).suffix.lower() == ".toml":
        values, folder = {"title": Path(study).stem} | read_toml(Path(study)), Path(study).parent
    else:
        raise unknown_name("study", str(study), [*STUDIES, "FILE.toml"])
    if (version := values.pop("version", FORMAT_VERSION)) != FORMAT_VERSION:
        raise InputError(
            f"The study has version {version!r}, and this myotwin reads {FORMAT_VERSION}. Upgrade myotwin."
        )
    if benchmark and (changed := set(changes or ()) - OUTSIDE_PROTOCOL):
        benchmark, values["title"] = None, f"{values['title']}, with other {', '.join(sorted(changed))}"[:200]
    return Loaded(study=_checked(values, changes or {}), folder=folder, benchmark=benchmark)


def plain(value: Any) -> Any:
    """NumPy's numbers and arrays, and ranges, as the numbers and lists that a study's file would give."""
    if isinstance(value, list | tuple | range):
        return list(map(plain, value))
    return value.tolist() if hasattr(value, "tolist") else value


def bare_keys(values: Mapping[str, Any]) -> dict[str, Any]:
    """Nested or dotted scenario settings by their own names, so that one can be laid over another."""
    flat: dict[str, Any] = {}
    for key, value in values.items():
        flat |= bare_keys(value) if isinstance(value, Mapping) else {key.rpartition(".")[2]: value}
    return flat


def matching_files(pattern: str, folder: Path) -> list[str]:
    """The files that a name or a pattern such as data/*.csv stands for, as paths from `folder`."""
    names = [pattern] if (folder / pattern).is_file() else glob.glob(pattern, root_dir=folder, recursive=True)  # noqa: PTH207
    if not (files := [Path(name).as_posix() for name in names if (folder / name).is_file()]):
        raise InputError(f"No file matches {folder / pattern}. Paths start from the study's folder.")
    return sorted(files)


def scenario_keys() -> dict[str, str]:
    """What each scenario key means."""
    return {path.rpartition(".")[2]: field.description or "" for path, field in Scenario.keys().items()}


def _checked(values: Mapping[str, Any], changes: Mapping[str, Any]) -> Study:
    own: dict[str, Any] = {}
    settings: dict[str, Any] = {}
    for key, value in [*values.items(), *changes.items()]:
        if key == "settings" and isinstance(value, Mapping):
            settings |= bare_keys(value)
        elif key in Study.model_fields:
            own[key] = value
        elif key in (*scenario_keys(), *Scenario.keys(), *AddedNoise.model_fields):
            settings |= bare_keys({key: value})
        else:
            error = unknown_name("key of a study", key, Study.model_fields)
            raise InputError(f"{error} Or give a scenario key from `myotwin list keys`.")
    try:
        study = Study.model_validate({"settings": settings} | own)
    except ValidationError as error:
        raise InputError(Study._explain(error)) from None
    if study.scenario not in SCENARIOS and not study.scenario.lower().endswith(".toml"):
        raise unknown_name("scenario", study.scenario, [*SCENARIOS, "FILE.toml"])
    return study
