"""Recordings to and from NumPy and MNE, with MNE itself as the judge."""

import sys
from dataclasses import replace

import mne
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hardware.formats import write
from myocore.errors import InputError, MyotwinError, MyotwinWarning
from myocore.recording import Recording
from myocore.truth import Events

RATE_HZ = 200
EMG = 50 * np.random.default_rng(0).standard_normal((10 * RATE_HZ, 2))
TRIAL = Recording(
    emg=EMG,
    rate_hz=RATE_HZ,
    channels=("biceps", "triceps"),
    unit="uV",
    angles=np.linspace(0, 2, len(EMG)),
    joints=("elbow_flexion",),
    events={
        "cues": Events(times_s=np.array([4.0, 6, 8]), codes=np.array([0, 1, 0]), names=("fist", "rest")),
        "markers": Events(times_s=np.array([5.0, 7]), codes=np.array([0, 1]), names=("go", "on/off")),
        "spikes": Events(times_s=np.array([4.5]), codes=np.array([0]), names=("biceps_long:1",)),
    },
    start_s=3,
    provenance={"subject": 4, "cued_joints": ["elbow_flexion"]},
)


@pytest.fixture(autouse=True)
def _quiet():
    with mne.use_log_level("warning"):
        yield


def with_gaps(*gaps):
    emg = EMG.copy()
    for rows, columns in gaps:
        emg[rows, columns] = np.nan
    return replace(TRIAL, emg=emg)


def test_arrays_go_in_and_come_out_as_copies():
    emg, angles = TRIAL.to_numpy()
    recording = Recording.from_numpy(emg, RATE_HZ, angles=angles[:, 0], joints="elbow_flexion")
    emg[:], angles[:] = 0, 0
    for one in (TRIAL, recording):
        np.testing.assert_array_equal(one.emg, EMG)
        assert one.angle("elbow_flexion")[-1] == 2
    assert (recording.channels, recording.unit) == (("ch1", "ch2"), None)


def test_lists_and_masked_arrays_will_do():
    assert Recording.from_numpy([1, 2, 3], 10).emg.tolist() == [[1], [2], [3]]
    masked = Recording.from_numpy(np.ma.masked_equal([1, -9, 3], -9), 10, channels="biceps")
    np.testing.assert_array_equal(masked.channel("biceps"), [1, np.nan, 3])


@pytest.mark.parametrize(
    ("emg", "options", "message"),
    [
        (EMG.T, {}, "Transpose"),
        (EMG, {"channels": ["one"]}, "1 names"),
        (EMG, {"angles": EMG[:, 0] / 100}, "`joints` has 0 names"),
        (["a", "b"], {}, "real numbers"),
        (EMG + 1j, {}, "real numbers"),
    ],
)
def test_a_bad_array_is_explained(emg, options, message):
    with pytest.raises(InputError, match=message):
        Recording.from_numpy(emg, RATE_HZ, **options)


def test_angles_that_look_like_degrees_are_warned_of():
    with pytest.warns(MyotwinWarning, match="np.radians"):
        Recording.from_numpy(EMG, RATE_HZ, angles=np.degrees(TRIAL.angles), joints=TRIAL.joints)


def test_mne_reads_the_units_types_and_events():
    raw = TRIAL.to_mne()
    assert (raw.get_channel_types(), raw.info["sfreq"]) == (["emg", "emg", "misc"], RATE_HZ)
    np.testing.assert_allclose(raw.get_data("emg", units="uV").T, EMG)
    np.testing.assert_array_equal(raw.get_data("elbow_flexion").T, TRIAL.angles)
    assert list(raw.annotations.description) == [
        "cues/fist",
        "go",
        "cues/rest",
        "markers/on/off",
        "cues/fist",
    ]
    epochs = mne.Epochs(raw, tmin=0, tmax=0.5, baseline=None, preload=True)["fist"]
    np.testing.assert_allclose(epochs.get_data("biceps", units="uV")[:, 0, 0], EMG[[200, 1000], 0])


def test_a_fif_file_and_a_crop_by_mne_keep_everything_in_step(tmp_path):
    trial = replace(
        with_gaps((slice(700, 730), slice(None)), (slice(900, 910), 1)), unit="mV", kind="envelope"
    )
    with mne.use_log_level("error"):  # MNE remarks on gaps that do not fill its buffers
        trial.to_mne().save(tmp_path / "trial_raw.fif", fmt="double")
    back = Recording.from_mne(mne.io.read_raw(tmp_path / "trial_raw.fif").crop(2.0))
    expected = trial.crop(5.0)
    np.testing.assert_allclose(back.emg, expected.emg)
    np.testing.assert_allclose(back.angles, expected.angles)
    for field in ("channels", "joints", "unit", "kind", "rate_hz", "start_s", "provenance"):
        assert getattr(back, field) == getattr(expected, field)
    assert (back.events["cues"]["fist"].tolist(), back.events["markers"]["on/off"].tolist()) == ([8], [7])


@settings(max_examples=10)
@given(st.lists(st.tuples(st.integers(1, 1999), st.integers(1, 300), st.integers(0, 1)), max_size=4))
def test_gaps_come_back_where_they_were(gaps):
    trial = with_gaps(*((slice(first, first + length), column) for first, length, column in gaps))
    np.testing.assert_allclose(Recording.from_mne(trial.to_mne()).emg, trial.emg)


def test_mnes_filter_does_not_spread_a_gap():
    raw = with_gaps((slice(900, 950), slice(None))).to_mne().filter(20, None, picks="emg")
    assert np.flatnonzero(np.isnan(raw.get_data("biceps"))).tolist() == list(range(900, 950))


def test_a_lost_channel_is_bad_and_is_left_out_unless_it_is_named():
    raw = with_gaps((slice(None), 1)).to_mne()
    assert raw.info["bads"] == ["triceps"]
    with pytest.warns(MyotwinWarning, match="Left out as bad: triceps"):
        assert Recording.from_mne(raw).channels == ("biceps",)
    assert Recording.from_mne(raw, channels=["triceps", "biceps"]).channels == ("triceps", "biceps")


@pytest.mark.parametrize("unit", ["counts", None])
def test_what_is_no_voltage_keeps_its_numbers(unit):
    with pytest.warns(MyotwinWarning, match="expects volts"):
        raw = replace(TRIAL, unit=unit).to_mne()
    back = Recording.from_mne(raw)
    assert back.unit == unit
    np.testing.assert_array_equal(back.emg, EMG)


def test_another_programs_raw_gives_microvolts_and_triggers():
    data = np.zeros((3, 100))
    data[0], data[2, 40:45], data[2, 45] = 2e-6, 7, 3
    info = mne.create_info(["arm", "Cz", "STI"], 100, ["emg", "eeg", "stim"])
    info["description"] = "42"
    recording = Recording.from_mne(mne.io.RawArray(data, info, first_samp=500))
    assert (recording.channels, recording.unit, recording.start_s) == (("arm",), "uV", 5)
    np.testing.assert_allclose(recording.emg, 2)
    assert [recording.events["triggers"][code].tolist() for code in "73"] == [[5.4], [5.45]]


def test_a_bdf_file_that_mne_read_gives_the_recording_that_was_written(tmp_path):
    trial = replace(with_gaps((slice(400, 500), slice(None))), provenance={})
    write(trial, tmp_path / "trial.bdf")
    raw = mne.io.read_raw(tmp_path / "trial.bdf")
    with pytest.raises(InputError, match=r"no good channel of type emg.*biceps, triceps"):
        Recording.from_mne(raw)
    with pytest.warns(MyotwinWarning, match="degrees are assumed"):
        back = Recording.from_mne(raw, channels=trial.channels)
    np.testing.assert_allclose(back.emg, trial.emg, atol=1e-3)
    np.testing.assert_allclose(back.angles, trial.angles, atol=1e-5)


def test_what_cannot_be_converted_is_explained(monkeypatch):
    raw = TRIAL.to_mne()
    with pytest.raises(InputError, match="not a ndarray"):
        Recording.from_mne(EMG)
    with pytest.raises(InputError, match="Did you mean 'biceps'"):
        Recording.from_mne(raw, channels=["bicep"])
    with pytest.raises(InputError, match="one unit"):
        Recording.from_mne(raw, channels=["biceps", "elbow_flexion"])
    raw.info["description"] = '{"myotwin": 2}'
    with pytest.raises(InputError, match="newer myotwin"):
        Recording.from_mne(raw)
    monkeypatch.setitem(sys.modules, "mne", None)
    with pytest.raises(MyotwinError, match="pip install mne"):
        TRIAL.to_mne()


def test_a_note_of_version_1_is_read():
    info = mne.create_info(["arm"], 100, "emg")
    info["description"] = '{"unit": "V", "kind": "rectified", "start_s": 2.5, "myotwin": 1, "provenance": {}}'
    recording = Recording.from_mne(mne.io.RawArray(np.ones((1, 5)), info))
    assert (recording.unit, recording.kind, recording.start_s, recording.emg[0, 0]) == (
        "V",
        "rectified",
        2.5,
        1,
    )
