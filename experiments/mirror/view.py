"""What the mirror asks of a view, and what it gives one."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from myocore.arrays import FloatArray
from myocore.errors import InputError, unknown_name
from myocore.recording import Recording
from sim.virtual_human.poses import Posture


@dataclass(frozen=True, eq=False, kw_only=True)
class Moment:
    """One step of the mirror.

    Attributes
    ----------
    block : the samples since the moment before.
    angles : (samples, joints), in radians: what the solid arm was given for them.
    bounds : (2, samples, joints), the low and high edges of their band, if the model gives one.
    errors_deg : each model's recent RMSE, for each joint whose true angle is known.
    taken_at : when the block's oldest sample was taken, on the clock of `time.perf_counter`.
    is_cue : whether `angles` lead the subject, and are no estimate.
    """

    posture: Posture
    block: Recording
    angles: FloatArray
    joints: tuple[str, ...]
    taken_at: float
    bounds: FloatArray | None = None
    model: str = ""
    errors_deg: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    is_cue: bool = False


@dataclass(kw_only=True)
class Control:
    """Something that the viewer can change. `apply` is called between blocks, with a checked value."""

    key: str
    label: str
    kind: Literal["slider", "choice", "switch"]
    value: Any
    apply: Callable[[Any], object] = lambda value: None
    span: tuple[float, float] = (0.0, 1.0)
    step: float = 1.0
    unit: str = ""
    choices: Sequence[str] = ()

    def check(self, value: object) -> None:
        if self.kind == "choice" and value not in self.choices:
            raise unknown_name(self.label.lower(), value, self.choices)
        if self.kind == "switch" and not isinstance(value, bool):
            raise InputError(f"{self.label} is true or false, not {value!r}.")
        number = value if isinstance(value, int | float) and not isinstance(value, bool) else math.nan
        if self.kind == "slider" and not self.span[0] <= number <= self.span[1]:
            raise InputError(f"{self.label} is a number from {self.span[0]:g} to {self.span[1]:g}.")


class View(ABC):
    """Somewhere to see the figure. No method may keep the mirror waiting."""

    has_controls = False

    @property
    @abstractmethod
    def is_open(self) -> bool:
        """False once the viewer has closed it."""

    @abstractmethod
    def show(self, moment: Moment) -> None: ...

    def forget(self) -> None:  # noqa: B027 (a view need not keep any)
        """Drop the moments so far: the next does not follow on from them."""

    def announce(self, text: str, *, lasting: bool = True) -> None:  # noqa: B027 (nor have room for text)
        """Put a line of text by the figure, or with no text take it away."""

    def offer(self, controls: Sequence[Control]) -> None:  # noqa: B027 (nor have controls)
        """Show these controls at their present values."""

    def requests(self) -> dict[str, Any]:
        """The newest value that the viewer has chosen for each control, since the last call."""
        return {}

    @abstractmethod
    def close(self) -> None: ...
