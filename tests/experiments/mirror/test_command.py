import sys

import numpy as np
import pytest

from experiments.mirror.settings import fitting_settings, share_out
from tests.tools import require_package, run_in_loopback_namespace, virtual_screen

PLAY = ("mirror", "trial.h5", "--model", "ridge.model")
SIMULATE = ("mirror", "sim:curl", "--model", "ridge.model")
LISTEN = """
import sys, threading, numpy, pylsl
from myotwin.cli import main
def listen():
    inlet = pylsl.StreamInlet(pylsl.resolve_byprop("name", "arm", timeout=100)[0])
    label = inlet.info().desc().child("channels").child("channel").child_value("label")
    values, stamps = inlet.pull_chunk(timeout=100, max_samples=2000)
    numpy.savez(sys.argv[1], values=values, stamps=stamps, label=label)
threading.Thread(target=listen).start()
main(sys.argv[2:])
"""


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("mirror", "trial.h5", "--estimator", "ridge"), "goes with --calibrate"),
        (("mirror", "trial.h5", "--emg", "triceps", "--view", "none"), "a channel named biceps"),
        (("mirror", "trial.h5", "--model", "trial.h5", "--view", "none"), "not a myotwin model"),
        (("mirror", "lost.h5", "--model", "ridge.model", "--view", "none"), "lost.h5"),
        ((*PLAY, "--view", "vr"), "browser, pybullet, none"),
        ((*PLAY, "--view", "none", "--side", "top"), "right, left"),
        ((*PLAY, "--view", "none", "--duration", 0), "more than 0 s"),
        ((*PLAY, "--view", "none", "--set", "height_m=40"), "height_m"),
        ((*PLAY, "--view", "none", "--emg", "biceps"), "triceps"),
        ((*PLAY, "--view", "none", "--record", "b.h5"), "a file already"),
        ((*PLAY, "--video", "a.avi"), ".mp4 or .gif"),
        ((*PLAY, "--video", "trial.h5/a.mp4"), "not a writable folder"),
        ((*SIMULATE, "--view", "none", "--record", "b.h5", "--set", "electrodes=biceps"), "triceps"),
        ((*PLAY, "-o", "folder"), "goes with --calibrate"),
        ((*PLAY, "--view", "none", "--calibrate", "--calibrate-for", 1), "from 6 to 600 s"),
        ((*PLAY, "--view", "none", "--calibrate", "--estimator", "rige"), "ridge"),
        (
            (*SIMULATE, "--video", "a.gif", "--set", "duration_s=1e5"),
            "60 s",
        ),
        (
            (*SIMULATE, "--view", "none", "--record", "trial.h5"),
            "exists",
        ),
    ],
)
def test_bad_input_gets_one_message_and_leaves_nothing(run, files, arguments, words):
    outcome = run(*arguments)
    assert outcome.status == 2
    assert words in outcome.err
    assert sorted(path.name for path in files.iterdir()) == ["ridge.model", "trial.h5"]


@pytest.mark.parametrize(("package", "view"), [("vpython", "browser"), ("pybullet", "pybullet")])
def test_a_missing_package_is_named_and_the_rest_works(run, files, monkeypatch, package, view):
    monkeypatch.setitem(sys.modules, package, None)
    outcome = run(*PLAY, "--view", view)
    assert outcome.status == 1
    assert "pip install" in outcome.err
    assert package in outcome.err
    assert run(*PLAY, "--view", "none", "--duration", 0.1).out.startswith("Mirrored 0.1 s.\nRMSE of ridge")


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere there is always a display")
def test_no_display_gets_advice(run, files, monkeypatch):
    require_package("pybullet")
    monkeypatch.delenv("DISPLAY", raising=False)
    outcome = run(*PLAY, "--view", "pybullet")
    assert outcome.status == 1
    assert "no display" in outcome.err
    assert "--video" in outcome.err


def test_the_window_plays_the_simulator_to_its_end(run, files, monkeypatch):
    require_package("pybullet")
    with virtual_screen() as (_, display):
        monkeypatch.setenv("DISPLAY", display)
        outcome = run(*SIMULATE, "--view", "pybullet", "--set", "duration_s=1")
    assert outcome.out.startswith("Mirrored 1.0 s."), outcome.err


def test_the_angles_go_out_by_lsl(files, trial, models):
    options = ["--model", files / "ridge.model", "--view", "none", "--lsl", "arm", "--duration", 5]
    command = [sys.executable, "-c", LISTEN, files / "heard.npz", "mirror", files / "trial.h5", *options]
    ran = run_in_loopback_namespace(command, files)
    assert ran.returncode == 0, ran.stderr
    with np.load(files / "heard.npz") as heard:
        label, values, stamps_s = heard["label"], heard["values"][:, 0], heard["stamps"]
    assert label == "elbow_flexion"
    stretches = np.lib.stride_tricks.sliding_window_view(
        np.degrees(models["ridge"].predict(trial)[:, 0]), 2000
    )
    assert min(np.abs(stretch - values).max() for stretch in stretches) < 0.01
    assert np.median(np.diff(stamps_s)) == pytest.approx(1 / trial.rate_hz, rel=0.01)


def test_a_built_in_scenario_fits_the_models_unless_told_otherwise():
    needs = {"duration_s": 5.0, "longer_s": 30.0, "channels": ["pectoralis", "biceps"]}
    assert fitting_settings("sim:curl", {}, **needs) == {
        "duration_s": 35.0,
        "electrodes": ("biceps", "triceps", "brachioradialis", "pectoralis"),
    }
    told = {"duration_s": "9", "electrodes": "biceps"}
    assert fitting_settings("sim:curl", told, **needs) == told
    assert fitting_settings("trial.h5", {}, **needs) == {}


def test_set_is_shared_among_the_device_the_figure_and_the_cue():
    shares = share_out("arduino:COM3", {"gain": 200, "sex": "female", "period_s": 6}, has_cue=True)
    assert shares == ({"gain": 200}, {"sex": "female"}, {"period_s": 6})
