"""The elbow, the arm and the hand beside MuJoCo's six-muscle elbow, which has rigid tendons and no EMG."""

import importlib.util
import inspect
import math
from collections import deque
from collections.abc import Callable, Iterator
from functools import cache

import numba
import numpy as np

from benchmarks.measuring import best_cpu_s
from benchmarks.speed.table import Row, Setting
from experiments.simulation import Simulator
from hardware.formats import write
from myocore.arrays import FloatArray
from sim.musculoskeletal.hill import excite
from sim.musculoskeletal.limb import STEP_S, Limb, place, step
from sim.musculoskeletal.mykin_fit import fit_mykin
from sim.synthetic_emg import leftovers
from sim.synthetic_emg.volume_conductor import field_table

DURATION_S = 60
FOUR_SITES = "biceps,triceps,deltoid_anterior,deltoid_posterior"
ARM = {"subject": 1, "duration_s": DURATION_S, "load_kg": 2, "electrodes": FOUR_SITES}
HAND = {"subject": 1, "duration_s": DURATION_S}

_ROW_S = 0.01  # of OpenSim's tables
_LIVE_BLOCK_S = 0.02


def elbow(setting: Setting) -> Iterator[Row]:
    """The very model that the tests check against OpenSim, through its two runs with the shoulder locked."""
    work = "six-muscle elbow, forward dynamics"
    if (folder := setting.opensim) is None:
        yield Row(work, "needs --opensim", "3 × MuJoCo")
        return
    from tests.sim.musculoskeletal.test_against_opensim import arm26

    @cache
    def table(name: str) -> np.ndarray:
        return np.genfromtxt(folder / f"{name}.csv", delimiter=",", names=True, dtype=None, encoding="utf-8")

    limb, runs = inspect.unwrap(arm26)(table), []
    limb.skeleton.joints["locked"][0] = True
    for rows in map(table, ("forward_run1_elbow_step", "forward_run2_cocontraction")):
        excitations = np.column_stack([rows[f"u_{name}"] for name in table("muscles")["muscle"]])
        runs.append((excitations, np.radians(rows["elbow_deg"])))

    def error_deg(excitations: FloatArray, theirs: FloatArray) -> float:
        limb.muscles["activation"] = excitations[0]
        place(limb, np.array([0.0, theirs[0]]))
        return math.degrees(abs(_elbow_angles(limb, excitations) - theirs).max())

    worst_deg = max(error_deg(*run) for run in runs)
    repeats = round(DURATION_S / _ROW_S / sum(len(theirs) for _, theirs in runs))

    def minute() -> object:
        return [error_deg(*run) for run in runs * repeats]

    row = _beside_mujoco(f"{work}, within {worst_deg:.2f}° of OpenSim", minute, 3)
    yield row._replace(aim=f"{row.aim}; 1°", met=row.met if worst_deg < 1 else False)
    yield _beside_mujoco("the same, with MuJoCo's loop in C", minute, steps_a_call=500)


def arm(setting: Setting) -> Iterator[Row]:
    path = setting.folder / "arm.h5"
    work = "the arm, four channels at 2,048 Hz, file written"
    yield _beside_mujoco(work, lambda: write(newcomer("curl", **ARM), path), 1 / 2)
    yield _beside_mujoco("the same, in memory", lambda: newcomer("curl", **ARM).read())
    yield _beside_mujoco("the same, in blocks of 20 ms", lambda: _live(newcomer("curl", **ARM)), rounds=2)


def hand(setting: Setting) -> Iterator[Row]:
    path = setting.folder / "hand.h5"
    work = "the hand, 96 channels at 2,048 Hz, file written"
    yield _beside_mujoco(work, lambda: write(newcomer("fingers", **HAND), path), 1 / 15, rounds=3)
    work = "all fingers at once, in blocks of 20 ms"
    yield _beside_mujoco(work, lambda: _live(newcomer("fingers-free", **HAND)), rounds=2)


def forget_people() -> None:
    """What is kept from one trial of a person to the next would flatter a job that is timed several times."""
    leftovers.forget()
    field_table.cache_clear()
    fit_mykin.cache_clear()


def newcomer(scenario: str, **options: object) -> Simulator:
    forget_people()
    return Simulator(scenario, **options)


def _live(simulator: Simulator) -> None:
    deque(simulator.blocks(_LIVE_BLOCK_S), maxlen=0)


@numba.njit
def _elbow_angles(limb: Limb, excitations: FloatArray) -> FloatArray:
    angles = np.empty(len(excitations))
    for row in range(len(excitations)):
        angles[row] = limb.angles[1]
        for _ in range(round(_ROW_S / STEP_S)):
            for index in range(len(limb.muscles)):
                excite(limb.muscles[index], excitations[row, index], STEP_S)
            step(limb)
    return angles


def _beside_mujoco(
    work: str,
    job: Callable[[], object],
    least: float | None = None,
    *,
    rounds: int = 7,
    steps_a_call: int = 1,
) -> Row:
    """`job` simulates `DURATION_S`, and should have `least` times MuJoCo's speed."""
    aim = f"{least:.2g} × MuJoCo" if least else ""
    if not importlib.util.find_spec("myo_sim"):
        (ours_s,) = best_cpu_s(job, rounds=rounds)
        return Row(work, f"{DURATION_S / ours_s:,.0f} × real time", aim)
    ours_s, peer_s = best_cpu_s(job, _mujoco_curls(steps_a_call), rounds=rounds)
    ratio, speeds = (
        peer_s / ours_s,
        f"{DURATION_S / ours_s:,.0f} against {DURATION_S / peer_s:.0f} × real time",
    )
    return Row(work, f"{ratio:.2f} × MuJoCo: {speeds}", aim, ratio >= least if least else None)


@cache
def _mujoco_curls(steps_a_call: int) -> Callable[[], None]:
    import mujoco
    import myo_sim

    model = mujoco.MjModel.from_xml_path(str(myo_sim.MODELS_DIR / "legacy/elbow/myoelbow_1dof6muscles.xml"))

    def curls() -> None:
        data = mujoco.MjData(model)
        while data.time < DURATION_S:
            data.ctrl[3:] = 0.1 + 0.1 * math.sin(data.time * math.pi / 2)
            mujoco.mj_step(model, data, steps_a_call)

    return curls
