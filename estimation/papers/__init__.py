"""The papers' methods. The table imports each only when it is asked for."""

from collections.abc import Callable
from importlib import import_module


def _lazily(module: str, name: str) -> Callable[[], type]:
    return lambda: getattr(import_module(f".{module}", __name__), name)


#: By name: a one-line description, and a function that imports and returns the class.
ESTIMATORS: dict[str, tuple[str, Callable[[], type]]] = {
    "polynomial": (
        "A polynomial of the smoothed, rectified EMG (Rulaningtyas 2022)",
        _lazily("polynomial", "PolynomialEstimator"),
    ),
    "monte-carlo": (
        "The polynomial plus draws of its error, near the last estimate (Rulaningtyas 2022)",
        _lazily("monte_carlo", "MonteCarloEstimator"),
    ),
    "bpnn": (
        "A tanh network trained by Levenberg-Marquardt (Aung 2013)",
        _lazily("bpnn", "BpnnEstimator"),
    ),
    "grnn": (
        "General regression networks for raising, holding and lowering, with a phase detector (Guo 2019)",
        _lazily("grnn", "GrnnEstimator"),
    ),
    "mykin-ica": (
        "An array's independent components drive a flexor and an extensor a joint (Stapornchaisit 2019)",
        _lazily("fingers_ica", "MykinIcaEstimator"),
    ),
    "linear-ica": (
        "The same components, with a line in place of the Mykin muscles",
        _lazily("fingers_ica", "LinearIcaEstimator"),
    ),
    "mykin-channels": (
        "The Mykin muscles, driven by the two best channels a joint",
        _lazily("fingers", "MykinChannelsEstimator"),
    ),
    "linear-channels": (
        "A line through the two best channels a joint",
        _lazily("fingers", "PairEstimator"),
    ),
    "polynomial-offline": (
        "Offline, as published: polynomial with a centred average",
        _lazily("polynomial", "OfflinePolynomialEstimator"),
    ),
    "bpnn-offline": (
        "Offline, as published: bpnn with each recording scaled by its own extremes",
        _lazily("bpnn", "OfflineBpnnEstimator"),
    ),
    "monte-carlo-assisted": (
        "Assisted, as published: monte-carlo near the last measured angle",
        _lazily("monte_carlo", "AssistedMonteCarloEstimator"),
    ),
    "last-angle": (
        "Assisted, without EMG: the last measured angle, which monte-carlo-assisted must beat",
        _lazily("without_emg", "LastAngleEstimator"),
    ),
    "grnn-assisted": (
        "Assisted, as published: grnn given the measured phases and their extremes",
        _lazily("grnn", "AssistedGrnnEstimator"),
    ),
    "phase-ramp": (
        "Assisted, without EMG: straight lines between those extremes, which grnn-assisted must beat",
        _lazily("without_emg", "PhaseRampEstimator"),
    ),
}
