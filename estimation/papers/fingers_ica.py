"""Stapornchaisit et al. (2019): the chain of `fingers`, on an array's independent components."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field

from estimation.papers import choosing
from estimation.papers.base import spread_evenly
from estimation.papers.fingers import MykinChannelsEstimator, PairEstimator
from estimation.papers.ica import Method, independent_components
from estimation.parameters import Seed
from myocore.arrays import FloatArray
from myocore.filters import StreamingFilter, butterworth
from myocore.progress import Progress

#: This bounds the time of ICA, however long the recordings are.
MAX_ICA_SAMPLES = 40_000
SHORTLIST = 16


@dataclass(kw_only=True, eq=False, repr=False)
class LinearIcaEstimator(PairEstimator):
    """The chain on independent components, with a line at its end.

    Parameters
    ----------
    ica : "picard", or the paper's "amica", which is slower.
    n_components : at most; the rank of the data and their length may allow fewer.
    seed : where ICA's search begins.
    """

    name = "linear-ica"
    kinds = ("raw",)  # amplitudes do not add up as the signals behind them do

    ica: Method = "picard"
    n_components: Annotated[int, Field(ge=2, le=256)] = 40
    seed: Seed = 0

    def _find_sources(
        self, bands: list[FloatArray], reference: FloatArray, rate_hz: float, progress: Progress
    ) -> np.ndarray:
        progress("Finding independent components", None)
        samples = _sampled(bands, reference)
        unmixing, self.maps_ = independent_components(
            samples, most=self.n_components, method=self.ica, seed=self.seed
        )
        self.unmixing_ = unmixing @ reference
        self.sources_ = _numbers(len(unmixing))
        if not self._is_array():
            return np.full(len(unmixing), "")
        weights, slow_power, power = self.unmixing_.T.astype(np.float32), 0.0, 0.0
        for band in bands:
            sources = band @ weights
            slow = StreamingFilter(butterworth(4, rate_hz, high_hz=self.low_hz + choosing.SLOW_HZ))(sources)
            slow_power, power = slow_power + (slow**2).sum(axis=0), power + (sources**2).sum(axis=0)
        return choosing.verdicts(self.maps_, np.divide(slow_power, power))

    def _shortlist(self) -> int:
        return SHORTLIST

    def _check_settings(self) -> None:
        super()._check_settings()
        self._given(_numbers(self.n_components))  # a slip is found before ICA's wait, and not after it


class MykinIcaEstimator(LinearIcaEstimator, MykinChannelsEstimator):
    """The paper's best: the chain on independent components, with Mykin's equilibrium angle at its end."""

    name = "mykin-ica"


def linear_twin(model: PairEstimator) -> PairEstimator:
    """What the linear estimator would have learned from the same recordings, without a second ICA."""
    twin = LinearIcaEstimator() if isinstance(model, LinearIcaEstimator) else PairEstimator()
    twin.__dict__.update({key: value for key, value in vars(model).items() if key != "muscles_"})
    return twin


def _numbers(count: int) -> tuple[str, ...]:
    return tuple(str(number + 1) for number in range(count))


def _sampled(bands: list[FloatArray], reference: FloatArray) -> FloatArray:
    """Samples from all through the trials, referenced in double precision so that the lost rank shows."""
    share = MAX_ICA_SAMPLES / sum(map(len, bands))
    parts = [band[spread_evenly(len(band), max(1, round(share * len(band))))] for band in bands]
    return np.concatenate(parts).astype(float) @ reference.T
