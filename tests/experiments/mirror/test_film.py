import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from imageio_ffmpeg import get_ffmpeg_exe
from PIL import Image, ImageSequence

from experiments.mirror.film import FIGURE_SHARE, film
from tests.tools import require_package


def frames_of_gif(path):
    with Image.open(path) as gif:
        return np.array(
            [np.asarray(frame.convert("RGB")) for frame in ImageSequence.Iterator(gif)], dtype=int
        )


def frames_of_mp4(path):
    command = [get_ffmpeg_exe(), "-i", str(path), "-s", "320x180", "-f", "rawvideo", "-pix_fmt", "rgb24", "-"]
    pixels = subprocess.run(command, capture_output=True, check=True).stdout
    return np.frombuffer(pixels, np.uint8).reshape(-1, 180, 320, 3).astype(int)


def skin_heights(frames):
    """How high the skin is on average, in each frame. It rises as the elbow bends."""
    figure = frames[:, :, : int(FIGURE_SHARE * frames.shape[2])]
    skin = (figure[..., 0] > figure[..., 2] + 30).sum(axis=2)
    return -(skin * np.arange(skin.shape[1])).sum(axis=1) / skin.sum(axis=1)


def test_the_filmed_arm_follows_the_estimate_without_pybullet_or_a_display(
    run, files, trial, models, monkeypatch
):
    monkeypatch.setitem(sys.modules, "pybullet", None)
    monkeypatch.delenv("DISPLAY", raising=False)
    outcome = run("mirror", "trial.h5", "--model", "ridge.model", "--video", "arm.mp4", "--duration", 2)
    assert (outcome.status, outcome.out) == (0, "Wrote arm.mp4\n")
    frames = frames_of_mp4(files / "arm.mp4")
    assert len(frames) == 50
    estimates = models["ridge"].predict(trial)[(np.arange(50) / 25 * trial.rate_hz).astype(int), 0]
    assert np.corrcoef(skin_heights(frames), estimates)[0, 1] > 0.85


def test_the_ghost_is_filmed_only_where_the_truth_is_known(trial, models, tmp_path):
    def ghost_pixels(recording):
        figure = frames_of_gif(film(recording, models["mean"], tmp_path / "a.gif"))[:, :, :360]
        return (figure[..., 1] > figure[..., 0] + 45).sum()

    start = trial.crop(stop_s=0.1)
    assert ghost_pixels(start) > 1000
    assert ghost_pixels(start.without_truth()) == 0


@pytest.mark.filterwarnings("ignore::myocore.errors.MyotwinWarning")
def test_lost_samples_and_unknown_angles_are_filmed(trial, models, tmp_path):
    start = trial.crop(stop_s=0.2)
    lost = replace(start, emg=start.emg * np.nan, angles=start.angles * np.nan)
    frames = frames_of_gif(film(lost, models["ridge"], tmp_path / "a.gif", side="left", bilateral=True))
    assert np.isfinite(skin_heights(frames)).all()


def test_an_interrupted_film_leaves_the_old_one(trial, models, tmp_path):
    def interrupt(task, fraction):
        if fraction:
            raise KeyboardInterrupt

    (tmp_path / "a.mp4").write_text("old")
    with pytest.raises(KeyboardInterrupt):
        film(trial.crop(stop_s=0.5), models["ridge"], tmp_path / "a.mp4", progress=interrupt)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_pybullets_camera_films_the_simulator(run, files):
    require_package("pybullet")
    options = ["--view", "pybullet", "--video", "a.gif", "--duration", 0.1]
    assert run("mirror", "sim:curl", "--model", "ridge.model", *options).status == 0
    assert np.isfinite(skin_heights(frames_of_gif(files / "a.gif"))).all()


def test_a_real_trial_is_filmed_as_it_is(run, shared, tmp_path):
    folder = shared / "recordings" / "curls-one-channel"
    reading = ["--rate", 1000, "--emg", 1, "--angle", "elbow_flexion=2*0.045"]
    assert run("fit", "ridge", folder / "bb_0g_7.txt", "-o", "m", *reading).status == 0
    options = ["--model", "m", "--video", "a.mp4", "--duration", 2.4, "--set", "height_m=1.85"]
    assert run("mirror", folder / "bb_0g_faster.txt", *options, *reading).status == 0
    heights = skin_heights(frames_of_mp4(tmp_path / "a.mp4"))
    assert len(heights) == 60
    assert np.ptp(heights) > 2
