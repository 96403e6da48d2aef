"""What myotwin raises and warns of. Each message names the cause and the cure."""

import difflib
import warnings
from collections.abc import Iterable
from types import UnionType


class MyotwinError(Exception):
    """A failure that myotwin can explain. The command exits with status 1."""


class InputError(MyotwinError, ValueError):
    """A bad file, setting or argument. The command exits with status 2."""


class MyotwinWarning(UserWarning):
    """Something was inferred or repaired, and the work went on."""


def warn(message: str) -> None:
    warnings.warn(message, MyotwinWarning, stacklevel=3)


def require_type(value: object, kind: type | UnionType, wanted: str) -> None:
    """For what is easily mixed up in Python, such as a recording, its array and the name of its file."""
    if not isinstance(value, kind):
        raise InputError(f"This {type(value).__name__} will not do. Give {wanted}.")


def unknown_name(what: str, name: object, choices: Iterable[str]) -> InputError:
    """The error for a name that is not among the choices, with the nearest one suggested."""
    known = list(choices)
    nearest = difflib.get_close_matches(str(name), known, n=1)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    return InputError(f"Unknown {what} {name!r}.{hint} Choose from: {', '.join(known)}.")
