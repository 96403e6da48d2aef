"""The methods on a real person's curls."""

from functools import cache

import numpy as np
import pytest

from estimation.papers.dorgham import amplitude_features, smoothed_emg, spectrum_cutoff
from experiments.evaluation.run import evaluate
from hardware.formats import read
from tests.estimation.trials import light_curls

pytestmark = pytest.mark.filterwarnings("ignore::myocore.errors.MyotwinWarning")


@cache
def curls(path):
    return read(path, rate_hz=1000, emg="1", angles={"elbow_flexion": "2*0.045"})


@pytest.mark.parametrize("name", ["polynomial", "monte-carlo", "bpnn", "grnn"])
def test_beats_the_mean_by_15_percent_from_past_emg_alone(shared, name):
    summary = evaluate(name, list(map(curls, light_curls(shared)))).summary(name)
    assert (summary.mode, summary.baseline) == ("causal", "mean")
    assert summary.improvement > 0.15


def test_amplitude_grows_with_the_load_and_the_cutoff_lies_below_the_papers(shared):
    folder = shared / "recordings/curls-one-channel"
    trials = [curls(folder / f"{name}.txt") for name in ("bb_0g_7", "bb_900g_5", "bb_10kg_5")]
    assert (np.diff([amplitude_features(smoothed_emg(one))["MAV"] for one in trials]) > 0).all()
    assert all(1 <= spectrum_cutoff(one) <= 10 for one in trials)
