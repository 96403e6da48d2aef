"""Independent components of an electrode array. Python-picard and jamica find the rotation."""

import logging
import os
import warnings
from typing import Literal

import numpy as np

from myocore.arrays import FloatArray
from myocore.errors import MyotwinError

Method = Literal["picard", "amica"]

#: A direction with less than this share of the strongest one's variance is rounding, and not signal.
RANK_TOLERANCE = 1e-10
#: An unmixing matrix of n² weights needs some 20·n² samples: the usual rule for EEG.
SAMPLES_A_WEIGHT = 20
PICARD_ITERATIONS, PICARD_TOLERANCE = 100, 1e-3
AMICA_ITERATIONS = 60


def whitening(samples: FloatArray, most: int) -> FloatArray:
    """(components, channels): the strongest principal components, each scaled to a variance of 1.

    There are never more than the data's rank. An average reference takes one from that, and so does each
    flat or bridged electrode; ICA would blow the rounding errors in those directions up into components.
    """
    variances, directions = np.linalg.eigh(samples.T @ samples / len(samples))
    rank = int((variances > RANK_TOLERANCE * variances[-1]).sum())
    supported = max(2, int(np.sqrt(len(samples) / SAMPLES_A_WEIGHT)))
    kept = np.argsort(-variances)[: min(rank, most, supported)]
    return directions[:, kept].T / np.sqrt(variances[kept])[:, np.newaxis]


def independent_components(
    samples: FloatArray, *, most: int, method: Method = "picard", seed: int = 0
) -> tuple[FloatArray, FloatArray]:
    """The unmixing weights and the maps, each (components, channels), of (samples, channels) with no offset.

    A component has a variance of 1, and its map is what it adds to each channel. The strongest comes first,
    and each map's peak is positive, so that the numbering does not depend on where the search began.
    """
    unmixing = whitening(samples, most)
    if len(unmixing) > 1:
        unmixing = _picard(unmixing @ samples.T, seed) @ unmixing
        if method == "amica":
            unmixing = _amica(unmixing @ samples.T, seed) @ unmixing
    unmixing /= np.sqrt(np.mean((samples @ unmixing.T) ** 2, axis=0))[:, np.newaxis]
    maps = np.linalg.pinv(unmixing).T
    signs = np.sign(np.take_along_axis(maps, np.abs(maps).argmax(axis=1, keepdims=True), axis=1))
    order = np.argsort(-np.linalg.norm(maps, axis=1))
    return (signs * unmixing)[order], (signs * maps)[order]


class _LogCosh:
    """Picard's `tanh` density by way of exp and log, which NumPy works out several times faster."""

    def log_lik(self, sources: FloatArray) -> FloatArray:
        size = np.abs(sources)
        return size + np.log(1 + np.exp(-2 * size))

    def score_and_der(self, sources: FloatArray) -> tuple[FloatArray, FloatArray]:
        with np.errstate(over="ignore"):  # infinity gives the right limit
            tanh = 1 - 2 / (1 + np.exp(2 * sources))
        return tanh, 1 - tanh**2


def _picard(white: FloatArray, seed: int) -> FloatArray:
    """Infomax's likelihood, by Ablin, Cardoso and Gramfort's (2018) quasi-Newton method."""
    from picard import picard

    with warnings.catch_warnings():
        # Components that are only noise have no direction to settle on, long after the muscles have.
        warnings.filterwarnings("ignore", "Picard did not converge")
        warnings.filterwarnings("ignore", "Using a different density than tanh")
        return picard(
            white,
            fun=_LogCosh(),
            check_fun=False,
            ortho=False,
            extended=True,  # mains hum is flatter than a Gaussian, where EMG is more peaked
            whiten=False,
            max_iter=PICARD_ITERATIONS,
            tol=PICARD_TOLERANCE,
            random_state=seed,
        )[1]


def _amica(sources: FloatArray, seed: int) -> FloatArray:
    """Palmer, Kreutz-Delgado and Makeig (2012), with one model and three densities a source.

    It starts from Picard's answer, which saves the hundreds of slow steps that it takes from nothing.
    """
    os.environ.setdefault("AMICA_NO_JAX", "1")  # or the import would change the precision of a user's JAX
    from jamica import Amica, AmicaConfig

    logging.getLogger("jamica").addHandler(logging.NullHandler())
    scale = 1 / sources.std(axis=1)
    config = AmicaConfig(
        max_iter=AMICA_ITERATIONS, newt_start=10, fix_init=True, do_mean=False, do_sphere=False, do_pca=False
    )
    with np.errstate(all="ignore"):
        result = Amica(config, random_state=seed).fit(scale[:, np.newaxis] * sources)
    rotation = np.asarray(result.unmixing_matrix_white_) * scale
    if not np.isfinite(rotation).all():
        raise MyotwinError("AMICA diverged. Set ica=picard, or a smaller n_components.")
    return rotation
