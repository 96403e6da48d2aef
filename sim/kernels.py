"""How the simulator's inner loops are compiled, and the records that they work on."""

import hashlib
import threading
from collections.abc import Callable
from functools import cache, wraps
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import overload

#: One row of a structured array. Inside a kernel its fields are attributes, and it is passed by reference.
Record = Any
#: A one-dimensional structured array.
Records = Any

_Function = TypeVar("_Function", bound=Callable[..., Any])


def _cache_folder() -> Path:
    """Numba does not notice when a kernel in another file changes, so the folder is named for them all."""
    here = Path(__file__).parent
    sources = (path.read_bytes() for path in sorted(here.rglob("*.py")))
    digest = hashlib.sha256(b"".join(source for source in sources if b"@kernel" in source)).hexdigest()
    return Path(numba.config.CACHE_DIR or here / "__pycache__") / f"kernels-{digest[:12]}"  # type: ignore[attr-defined]


_CACHE_FOLDER = _cache_folder()
_CHOOSING_FOLDER = threading.Lock()
_ENTRIES: dict[Any, Callable[[], Any]] = {}


def kernel(function: _Function) -> _Function:
    """Compile on first use, and keep the result on disk. A kernel makes no arrays, but fills given ones.

    That lets Numba's counting of references be turned off, which costs more than most kernels' arithmetic.
    """
    return _compile(function, references=False)


def kernel_with_references(function: _Function) -> _Function:
    """Use in place of @kernel where Python hands over a random generator, which would never be let go."""
    return _compile(function, references=True)


def _compile(function: _Function, *, references: bool) -> _Function:
    """An entry from Python is slow to build, so a kernel gets none while only other kernels call it."""
    options: Any = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": references}

    @cache
    def entry() -> Any:
        config: Any = numba.config
        with _CHOOSING_FOLDER:
            usual, config.CACHE_DIR = config.CACHE_DIR, str(_CACHE_FOLDER)
            try:
                return numba.njit(cache=True, nogil=True, **options)(function)
            finally:
                config.CACHE_DIR = usual

    @wraps(function)
    def called(*arguments: Any, **keywords: Any) -> Any:
        return entry()(*arguments, **keywords)

    overload(called, jit_options=options, strict=False)(lambda *_, **__: function)
    _ENTRIES[called] = entry
    return cast(_Function, called)


def is_compiled(function: Any) -> bool:
    """Whether calling a kernel will be quick, because it is in memory or on disk."""
    entry = _ENTRIES[function]()
    return bool(entry.signatures) or any(Path(entry.stats.cache_path).glob(f"*.{function.__name__}-*"))


def record_type(**fields: type | int) -> np.dtype:
    """A structured type. A field is `float`, `int`, `bool`, or a number of floats."""
    return np.dtype(
        [(name, float, kind) if isinstance(kind, int) else (name, kind) for name, kind in fields.items()],
        align=True,
    )


def records(kind: np.dtype, count: int, **columns: Any) -> Records:
    """`count` records, with zero in the fields that are not given."""
    table = np.zeros(count, kind)
    for name, values in columns.items():
        table[name] = values
    return table
