"""The mark on an estimator that has learned from the simulator, wherever simulated recordings rank it."""

from collections.abc import Iterable

from myocore.recording import Recording

MARK = "*"


def is_simulated(recording: Recording) -> bool:
    """As far as it tells: a format without provenance, such as CSV, passes for real."""
    return recording.provenance.get("source") == "simulator"


def marked(label: str, saw_simulator: bool) -> str:
    return label + MARK * saw_simulator


def simulator_notes(labels: Iterable[str], *, mark: str = f"{MARK} ") -> list[str]:
    """The one line that explains the mark on these estimators, if there are any."""
    names = list(dict.fromkeys(labels))
    has, it = ("has", "it") if len(names) == 1 else ("have", "them")
    line = f"{mark}{' and '.join(names)} {has} seen the simulator, so only real recordings can prove {it}."
    return [line] if names else []
