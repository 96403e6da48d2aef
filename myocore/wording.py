"""Pieces of messages."""

from collections.abc import Iterable


def listing(names: Iterable[str], most: int = 8) -> str:
    """The names with commas, cut short where an array's would fill the screen."""
    listed = list(names)
    more = f" and {len(listed) - most} more" if len(listed) > most else ""
    return ", ".join(listed[:most]) + more


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
