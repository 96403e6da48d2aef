"""The lift of dorgham2019, and the ways in which a network is trained and tested on it."""

from dataclasses import dataclass, replace

import numpy as np
from sklearn.metrics import r2_score

from estimation.papers.dorgham import EmgNetwork, LoadLine, elbow_torque, smoothed_emg
from experiments.reproductions.protocol import Cue
from experiments.reproductions.published import DORGHAM_CUTOFF_HZ, DORGHAM_PEOPLE
from myocore.arrays import FloatArray
from myocore.randomness import random_stream
from myocore.recording import Recording

JOINT = "elbow_flexion"
#: Assumed: the upper arm slopes forwards to the table, so the forearm is level at this elbow flexion.
LEVEL_DEG = 45.0
CUE = Cue(JOINT, (0, 1, 4, 8), (LEVEL_DEG, LEVEL_DEG, LEVEL_DEG + 90, LEVEL_DEG))
MODELLED = "C"
#: The paper analyses the 7 s of movement. The held-out network learns one sample in ten of many trials.
MOVING, STRIDE = slice(1000, None), 10


@dataclass(frozen=True)
class Fit:
    mse: float
    r2: float
    predicted: FloatArray

    @staticmethod
    def of(measured: FloatArray, predicted: FloatArray, scored: np.ndarray | slice = slice(None)) -> "Fit":
        mse = float(np.mean((predicted - measured)[scored] ** 2))
        return Fit(mse, float(r2_score(measured[scored], predicted[scored])), predicted)


def smoothed(trial: Recording) -> FloatArray:
    return smoothed_emg(trial, cutoff_hz=DORGHAM_CUTOFF_HZ)[MOVING]


def inclination_of(angle: FloatArray) -> FloatArray:
    return angle[MOVING] - np.radians(LEVEL_DEG)


def within_a_trial(network: EmgNetwork, trial: Recording, line: LoadLine, *, each_sample: bool) -> Fit:
    """The paper's way: the cue as the angle, torque from the EMG, and samples split at random 70/15/15."""
    emg, angle = smoothed(trial), inclination_of(CUE.ideal(trial.times_s))
    torque = _torque(angle, line.load_kg(emg if each_sample else emg.mean()), as_published=True)
    lot = random_stream("sample split").permutation(len(emg)) / len(emg)
    seen = lot < 0.85
    network.fit(angle[seen], torque[seen], emg[seen], validation=lot[seen] >= 0.7)
    return Fit.of(emg, network.predict(angle, torque), ~seen)


def across_trials(
    network: EmgNetwork, trials: list[Recording], load_kg: int, line: LoadLine
) -> dict[str, Fit]:
    """Whole trials train, validate and test, in about the paper's shares. Predictions are of the last."""
    n_aside = max(1, round(0.15 * len(trials)))
    emg = np.array([smoothed(one) for one in trials])
    angle = np.array([inclination_of(one.angle(JOINT)) for one in trials])
    seen, test = np.s_[:-n_aside, ::STRIDE], np.s_[-n_aside:]
    validation = np.zeros(emg[seen].shape, dtype=bool)
    validation[-n_aside:] = True
    torques = {
        "leak, held out": _torque(angle, line.load_kg(emg), as_published=True),
        "held out": _torque(angle, load_kg, as_published=False),
    }
    predicted = {"mean waveform": np.tile(emg[:-n_aside].mean(axis=0), n_aside)}
    for way, torque in torques.items():
        network.fit(
            angle[seen].ravel(), torque[seen].ravel(), emg[seen].ravel(), validation=validation.ravel()
        )
        predicted[way] = network.predict(angle[test].ravel(), torque[test].ravel())
    return {
        way: replace(Fit.of(emg[test].ravel(), values), predicted=values[-emg.shape[1] :])
        for way, values in predicted.items()
    }


def _torque(inclination: FloatArray, load_kg: FloatArray | float, *, as_published: bool) -> FloatArray:
    mass_kg, height_m = DORGHAM_PEOPLE[MODELLED]
    return elbow_torque(
        inclination, load_kg, body_mass_kg=mass_kg, height_m=height_m, as_published=as_published
    )
