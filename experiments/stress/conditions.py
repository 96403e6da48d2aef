"""The conditions that a study tests in: unstressed, one stressor at a time, and stressors crossed."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any

from experiments.stress.stressors import LOST_CHANNEL, NEW_SUBJECT, SPEED, STRESSORS, Level, Stressor
from experiments.stress.study import Study, plain, scenario_keys
from myocore.errors import InputError, unknown_name, warn

MAX_CONDITIONS = 10_000
UNSTRESSED = "none"
CROSS = " x "
#: The movements that `period_s` does not govern.
UNPACED = ("hold", "follow")


@dataclass(frozen=True)
class Axis:
    """A stressor in a study. `reference` is its level in the unstressed trials, where that is a number."""

    name: str
    stressor: Stressor
    levels: tuple[Level, ...]
    reference: float | None
    #: The scenario's own value of the stressor's key.
    usual: Any

    @property
    def is_scale(self) -> bool:
        """Whether there are levels between its levels."""
        return self.name != NEW_SUBJECT and all(map(is_number, self.levels))

    @property
    def mildest_first(self) -> tuple[Level, ...]:
        return self.levels[::-1] if self.stressor.falls else self.levels

    def settings(self, level: Level) -> dict[str, Any]:
        if not self.stressor.key:
            return {}
        value = self.usual / float(level) if self.name == SPEED else level
        return {**self.stressor.implies, self.stressor.key: value}


@dataclass(frozen=True)
class Condition:
    """A level of each of some stressors, which are in alphabetical order. With none, it is unstressed."""

    stressors: tuple[str, ...] = ()
    levels: tuple[Level, ...] = ()

    def __str__(self) -> str:
        pairs = zip(self.stressors, self.levels, strict=True)
        return ", ".join(f"{name} {level_text(level)}" for name, level in pairs) or "unstressed"

    @property
    def stressor(self) -> str:
        return CROSS.join(self.stressors) or UNSTRESSED

    @property
    def level(self) -> Level:
        """As a cell of a table."""
        if len(self.levels) == 1 and is_number(self.levels[0]):
            return self.levels[0]
        return CROSS.join(map(level_text, self.levels))

    def level_of(self, name: str) -> Level | None:
        return self.levels[self.stressors.index(name)] if name in self.stressors else None

    def order(self) -> tuple[Any, ...]:
        return len(self.stressors), self.stressors, list(map(_level_order, self.levels))


@dataclass(frozen=True)
class Design:
    axes: dict[str, Axis]
    crossings: list[tuple[str, ...]]
    conditions: list[Condition]

    def settings(self, condition: Condition, *, training: bool = False) -> dict[str, Any]:
        """What the condition changes in the test trials, or in those of training."""
        settings: dict[str, Any] = {}
        for name, level in zip(condition.stressors, condition.levels, strict=True):
            if self.axes[name].stressor.retrains or not training:
                settings |= self.axes[name].settings(level)
        return settings


def design_of(study: Study, usual: Mapping[str, Any], n_people: int) -> Design:
    """`usual` has the value of each scenario key in the unstressed trials."""
    axes = {name: _axis(name, levels, study, usual, n_people) for name, levels in study.stressors.items()}
    for name in study.retrain:
        _require_listed(name, "retrain", axes)
        if not axes[name].stressor.key:
            raise InputError(f"{name} cannot be there in training. Take it out of retrain.")
    crossings = _crossings(study.crossed, axes)
    groups = [(), *((name,) for name in axes), *crossings]
    count = sum(math.prod(len(axes[name].levels) for name in group) for group in groups)
    if count > MAX_CONDITIONS:
        raise InputError(
            f"The study has {count:,} conditions, and the limit is {MAX_CONDITIONS:,}. Cross fewer stressors."
        )
    conditions = [
        Condition(group, levels)
        for group in groups
        for levels in product(*(axes[name].levels for name in group))
    ]
    return Design(axes, crossings, conditions)


def is_number(level: object) -> bool:
    return isinstance(level, int | float) and not isinstance(level, bool)


def level_text(level: Level) -> str:
    return str(level).lower() if isinstance(level, bool) else str(level)


def _level_order(level: Level) -> tuple[bool, Any]:
    return not is_number(level), level if is_number(level) else level_text(level)


def _axis(name: str, given: Any, study: Study, usual: Mapping[str, Any], n_people: int) -> Axis:
    stressor = _stressor(name)
    stressor = stressor._replace(
        retrains=stressor.retrains or name in study.retrain,
        implies={key: value for key, value in stressor.implies.items() if key not in study.settings},
    )
    given = plain(given)
    listed = stressor.levels if given is True else given if isinstance(given, list | tuple) else [given]
    if given is False or not listed:
        raise InputError(f"{name} has no levels. Give it a list of them, or leave it out.")
    levels = tuple(sorted({_level(name, level, n_people) for level in listed}, key=_level_order))
    if stressor.key == "period_s" and (movement := usual.get("movement")) in UNPACED:
        warn(f"The scenario {movement} has no pace of its own, so {name} changes nothing. Leave it out.")
    value = usual.get(stressor.key)
    reference = {SPEED: 1, LOST_CHANNEL: 0}.get(name, value if is_number(value) else None)
    return Axis(name, stressor, levels, reference, value)


def _stressor(name: str) -> Stressor:
    if name in STRESSORS:
        return STRESSORS[name]
    if name in Study.model_fields:
        raise InputError(f"{name} is not a stressor. Move it above the line [stressors].")
    if name not in scenario_keys():
        error = unknown_name("stressor", name, STRESSORS)
        raise InputError(f"{error} Or give a scenario key from `myotwin list keys`.")
    named = [stressor for other, stressor in STRESSORS.items() if stressor.key == name and other != SPEED]
    # A model cannot read other channels than it learned, nor a much lower rate.
    return named[0] if named else Stressor(name, name, retrains=name in ("electrodes", "rate_hz"))


def _level(name: str, level: Any, n_people: int) -> Level:
    if isinstance(level, list | tuple) and all(isinstance(part, int | float | str) for part in level):
        level = ",".join(map(str, level))
    if isinstance(level, float):
        level = int(level) if level.is_integer() else float(level)
    is_count = is_number(level) and isinstance(level, int) and level >= 1
    rule = ""
    if not isinstance(level, bool | int | float | str):
        rule = "a number or a name"
    elif name == SPEED and not (is_number(level) and float(level) > 0):
        rule = "a factor above 0, such as 2 for twice as fast"
    elif name == LOST_CHANNEL and not (is_count or (level and isinstance(level, str))):
        rule = "a channel's name, or how many are lost"
    elif name == NEW_SUBJECT:
        if n_people < 2:
            raise InputError(f"{name} needs two or more subjects. Add some, or leave it out.")
        if level == "all":
            return n_people - 1
        if not (is_count and int(level) < n_people):
            rule = f'how many other people are learned from: 1 to {n_people - 1}, or "all"'
    if rule:
        raise InputError(f"A level of {name} cannot be {level!r:.60}. It must be {rule}.")
    return level


def _crossings(crossed: Any, axes: Mapping[str, Axis]) -> list[tuple[str, ...]]:
    if isinstance(crossed, bool):
        crossed = [list(axes)] if crossed else []
    elif crossed and isinstance(crossed, list | tuple) and all(isinstance(name, str) for name in crossed):
        crossed = [crossed]
    if not isinstance(crossed, list | tuple) or not all(
        isinstance(group, list | tuple) and len(set(map(str, group))) == len(group) >= 2 for group in crossed
    ):
        raise InputError(
            'crossed needs two or more different stressors in each list, as in [["fatigue", "snr"]], '
            "or true to cross them all."
        )
    for group in crossed:
        for name in group:
            _require_listed(str(name), "crossed", axes)
        keys = [axes[name].stressor.key for name in group if axes[name].stressor.key]
        if len(set(keys)) < len(keys):
            raise InputError(f"Two of {', '.join(group)} set the same key, so they cannot be crossed.")
    return list(dict.fromkeys(tuple(sorted(group)) for group in crossed))


def _require_listed(name: str, place: str, axes: Mapping[str, Axis]) -> None:
    if name not in axes:
        raise InputError(f"{place} names {name!r}, which is not under [stressors]. Give it levels there.")
