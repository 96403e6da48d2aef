"""Mykin's parameters, for which no values are published, from the Hill muscle that it stands in for."""

from functools import lru_cache

import numpy as np
from scipy.optimize import least_squares

from myocore.arrays import FloatArray
from sim.musculoskeletal.hill import HillParameters, settle, top_speed, velocity_factor
from sim.musculoskeletal.muscles import build_muscles
from sim.musculoskeletal.mykin import MykinParameters

_ACTIVATIONS = np.array([0.0, 0.03, 0.1, 0.2, 0.4, 0.7, 1.0])
_LENGTHS = 9
_USUAL_ACTIVATION = 0.2
_USUAL_SPEEDS = np.linspace(-1.5, 1.5, 7)  # optimal lengths a second

# In greatest forces and optimal lengths. Where Hill's force falls with length, Mykin's can at best be flat.
_SOFTEST, _LONGEST = 1e-4, 10.0
_MOST_TIGHTENING = 1.0  # with more, a shortening muscle would go slack while it is still active


@lru_cache(maxsize=64)  # a person's trials all have the same muscles
def fit_mykin(hill: HillParameters, path_m: float, span_m: tuple[float, float]) -> MykinParameters:
    """Match the still tension over the path lengths `span_m`. `path_m` is the length with all angles zero.

    Errors count in proportion to the force, since most movements use little of it.
    """
    paths_m = np.linspace(*span_m, _LENGTHS)
    forces = _still_forces(hill, paths_m) / hill.max_force_n
    u, stretch = _ACTIVATIONS[:, np.newaxis], (paths_m - path_m) / hill.optimal_fibre_m

    def errors(values: FloatArray) -> FloatArray:
        k0, k1, l0, l1 = values
        return (((k0 + k1 * u) * (l0 + l1 * u + stretch) - forces) / (u + 0.05)).ravel()

    taut = 0.05 - min(stretch.min(), 0.0)
    bounds = [_SOFTEST, _SOFTEST, taut, 0.0], [np.inf, np.inf, _LONGEST, _MOST_TIGHTENING]
    k0, k1, l0, l1 = least_squares(errors, [0.01, 0.5, taut + 1, 0.1], bounds=bounds, ftol=1e-5).x.tolist()
    usual_length = l0 + l1 * _USUAL_ACTIVATION + float(stretch.mean())
    n_m = hill.max_force_n / hill.optimal_fibre_m
    return MykinParameters(
        k0=k0 * n_m,
        k1=k1 * n_m,
        l0=l0 * hill.optimal_fibre_m,
        l1=l1 * hill.optimal_fibre_m,
        path_m=path_m,
        drag=usual_length * _force_per_speed(hill) * hill.max_speed,
        max_speed=hill.max_speed,
        max_force_n=hill.max_force_n,
        optimal_fibre_m=hill.optimal_fibre_m,
        tendon_slack_m=hill.tendon_slack_m,
        pennation=hill.pennation,
    )


def _still_forces(hill: HillParameters, paths_m: FloatArray) -> FloatArray:
    """(activations, paths), in newtons."""
    muscle, forces = build_muscles([hill])[0], np.empty((len(_ACTIVATIONS), len(paths_m)))
    for row, column in np.ndindex(forces.shape):
        muscle["activation"] = max(_ACTIVATIONS[row], hill.least_activation)
        settle(muscle, float(paths_m[column]))
        forces[row, column] = muscle["force_n"]
    return forces


def _force_per_speed(hill: HillParameters) -> float:
    """The slope of the straight line that is nearest to Hill's force–velocity curve at everyday speeds."""
    muscle = build_muscles([hill])[0]
    fastest = top_speed(muscle, _USUAL_ACTIVATION)
    factors = [velocity_factor(muscle, speed / fastest) for speed in _USUAL_SPEEDS]
    return float(_USUAL_SPEEDS @ factors / (_USUAL_SPEEDS @ _USUAL_SPEEDS))
