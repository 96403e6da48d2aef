"""The `myotwin` command. Each command imports what it needs when it runs, so `--help` stays quick."""

import atexit
import gc
import os
import sys
import warnings
from collections.abc import Callable
from functools import cache
from typing import Annotated

import typer

from myocore.errors import InputError, MyotwinError, MyotwinWarning
from myocore.version import __version__
from myotwin.cli import (
    demo,
    devices,
    estimate,
    evaluate,
    files,
    maps,
    mirror,
    reproduce,
    signals,
    simulate,
    stress,
)
from myotwin.cli.console import say

_OBJECTS_BETWEEN_COLLECTIONS = 100_000

app = typer.Typer(
    no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None
)
for commands in (
    demo,
    simulate,
    files,
    signals,
    estimate,
    evaluate,
    maps,
    mirror,
    devices,
    stress,
    reproduce,
):
    app.add_typer(commands.app)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"myotwin {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """A test bench for algorithms that turn surface EMG into joint angles. Start with: myotwin demo"""


def main(arguments: list[str] | None = None) -> None:
    """Exit with 0 on success, 2 for bad input, 130 after Ctrl-C and 1 for any other failure."""
    if arguments is None:
        _collect_seldom()
    with warnings.catch_warnings():
        warnings.simplefilter("default", MyotwinWarning)
        warnings.showwarning = lambda message, *_, **__: say(f"Warning: {message}")
        try:
            _command()(arguments, prog_name="myotwin")
        except Exception as error:
            if os.environ.get("MYOTWIN_DEBUG"):
                raise
            say(f"Error: {_describe(error)}")
            sys.exit(2 if isinstance(error, InputError) else 1)


@cache
def _command() -> Callable[..., object]:
    """Typer would build it anew for each call of `main`."""
    return typer.main.get_command(app)


def _collect_seldom() -> None:
    """Searching the libraries for garbage, over and over and at exit, costs a short command a quarter."""
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)


def _describe(error: Exception) -> str:
    if isinstance(error, MyotwinError | OSError):
        return str(error)
    if isinstance(error, MemoryError):
        return "Out of memory. Close other programs, or work on a shorter recording."
    return (
        f"{type(error).__name__}: {error}. This was not expected; set MYOTWIN_DEBUG=1 to see where it arose."
    )
