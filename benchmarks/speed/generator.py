"""The EMG generator: a new subject's potentials, and a grid from geometry to signal beside MyoGen."""

import json
import os
import subprocess
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.measuring import ONE_THREAD, best_cpu_s
from benchmarks.speed.dynamics import ARM, HAND, forget_people, newcomer
from benchmarks.speed.table import Row, Setting
from experiments.simulation import simulate
from sim.kernels import records
from sim.scenario import load_scenario
from sim.synthetic_emg.motor_units import SPIKE
from sim.trial import Trial

GRID = {"subject": 1, "duration_s": 10, "motor_units": 100}
_FIBRE_LENGTHS = np.arange(0.3, 1.9, 0.05)  # more than reach every length that is kept


def potentials(_: Setting) -> Iterator[Row]:
    yield _all_potentials("the arm, four channels", "curl", ARM["electrodes"], 0.3)
    yield _all_potentials("the array of 96", "fingers", "forearm96", 3)


def _all_potentials(label: str, scenario: str, electrodes: object, most_s: float) -> Row:
    """A trial works out only the potentials that it needs. Here spikes from long before it ask for all."""
    chosen = load_scenario(scenario, {"electrodes": electrodes})

    def new_subject() -> None:
        forget_people()
        trial = Trial(chosen, HAND["subject"], 0, 2048.0)
        units, lengths = np.meshgrid(np.arange(len(trial.body.motor.units)), _FIBRE_LENGTHS, indexing="ij")
        spikes = records(SPIKE, units.size, time_s=-9, conduction_m_s=4)
        spikes["unit"], spikes["fibre_length"] = units.ravel(), lengths.ravel()
        trial.electrodes.surface.add(spikes, 0.0)

    (ours_s,) = best_cpu_s(new_subject, rounds=5)
    work = f"a new subject with all potentials: {label}"
    return Row(work, f"{ours_s:.2f} s", f"{most_s:g} s", ours_s <= most_s)


def grid(setting: Setting) -> Iterator[Row]:
    """Ours does more than is asked: the whole hand moves, with 100 units in each of its 14 muscles."""
    layout = setting.folder / "grid.csv"
    rows = [f"e{n},{110 + 5 * (n // 5)},{5 * (n % 5 - 2)}" for n in range(25)]
    layout.write_text("\n".join(["name,along_mm,across_mm", *rows]))
    n_fired = len(np.unique(simulate("fingers-free", electrodes=str(layout), **GRID).events["spikes"].codes))
    (ours_s,) = best_cpu_s(lambda: newcomer("fingers-free", electrodes=str(layout), **GRID).read())

    work, aim = "100 units on a 5 × 5 grid for 10 s, geometry to signal", "1,000 × MyoGen"
    ours = f"{ours_s:.2f} s, with {n_fired:,} units firing"
    if setting.myogen is None:
        yield Row(work, ours, aim)
        return
    stages = _myogen_stages(setting.myogen)
    peer_s = sum(stage["whole_s"] for stage in stages)
    ratio = peer_s / ours_s
    yield Row(work, f"{ratio:,.0f} × MyoGen: {ours}, against {peer_s:,.0f} s", aim, ratio >= 1000)
    for stage in stages:
        measured = f"{stage['whole_s']:,.0f} s, from {stage['timed_s']:.1f} s for {stage['part']}"
        yield Row(f"MyoGen's {stage['name']}, extrapolated", measured)


def _myogen_stages(python: Path) -> list[dict]:
    command = [python, "-W", "ignore", Path(__file__).with_name("myogen_grid.py")]
    printed = subprocess.check_output(command, env=os.environ | ONE_THREAD | {"PYTHONPATH": ""}, text=True)
    return json.loads(printed.splitlines()[-1])
