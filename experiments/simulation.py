"""The simulator as users meet it: able to read the angles that it follows, and to run trials in a row."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from myocore.errors import InputError
from myocore.progress import Progress, no_progress
from myocore.recording import Recording
from sim.kernels import Records
from sim.musculoskeletal.fatigue import FatigueSettings, rest
from sim.scenario import Scenario, load_scenario
from sim.simulator import Simulator as _Simulator


class Simulator(_Simulator):
    """Streams one trial, with the same samples whatever the size of the blocks.

    Parameters
    ----------
    scenario : a built-in name or a TOML file.
    subject : draws the person; 0 is the reference man.
    seed : draws the trial.
    follow : the angles that the scenario `follow` follows, in place of its `angles_file`.
    settings : scenario keys, such as `load_kg=2`.
    """

    def _angles_to_follow(self, scenario: Scenario) -> Recording | None:
        return _read_angles_file(scenario)


class _LaterTrial(Simulator):
    def __init__(self, tiredness: Records | None, scenario: Scenario, **options: Any) -> None:
        self._tiredness = tiredness
        super().__init__(scenario, **options)


def simulate(scenario: str | Path | Scenario = "curl", **options: Any) -> Recording:
    """One whole trial, with its truth. Takes the arguments of `Simulator`."""
    return Simulator(scenario, **options).read()


def open_simulator(
    scenario: str | Path | Scenario,
    *,
    subject: int = 0,
    seed: int = 0,
    settings: Mapping[str, Any] | None = None,
    progress: Progress = no_progress,
    **reading: Any,
) -> Simulator:
    """For settings that a user typed. `reading` holds the options for reading the `angles_file`."""
    chosen = load_scenario(scenario, settings)
    follow = _read_angles_file(chosen, **reading)
    return Simulator(chosen, subject=subject, seed=seed, follow=follow, progress=progress)


class Session:
    """One person's trials in a row. Each starts as tired as the trials and rests before it left them.

    `settings` hold for every trial. The trials take the seeds `seed`, `seed` + 1 and so on.
    """

    def __init__(self, subject: int = 0, *, seed: int = 0, **settings: Any) -> None:
        self._subject, self._seed, self._settings = subject, seed, settings
        self._tiredness: dict[bool, Records] = {}  # the hand's and the arm's, by `moves_hand`
        self._fatigue = FatigueSettings()

    def simulate(
        self,
        scenario: str | Path | Scenario = "curl",
        *,
        follow: Recording | None = None,
        progress: Progress = no_progress,
        **settings: Any,
    ) -> Recording:
        """The next trial. Only the first can have an `initial_fatigue`."""
        chosen = load_scenario(scenario, self._settings | settings)
        if chosen.moves_hand in self._tiredness and "initial_fatigue" in settings:
            raise InputError("A later trial's fatigue comes from those before it. Leave initial_fatigue out.")
        tiredness = self._tiredness.get(chosen.moves_hand)
        simulator = _LaterTrial(
            tiredness, chosen, subject=self._subject, seed=self._seed, follow=follow, progress=progress
        )
        recording = simulator.read()
        self._tiredness[chosen.moves_hand] = simulator.tiredness
        self._fatigue, self._seed = chosen.fatigue, self._seed + 1
        return recording

    def rest(self, duration_s: float) -> None:
        """Let the muscles recover, with nothing recorded."""
        if not 0 <= duration_s < math.inf:
            raise InputError(f"A rest cannot last {duration_s} s. It must be 0 s or more.")
        for units in self._tiredness.values():
            rest(units, duration_s, self._fatigue.recovery_s)


def _read_angles_file(scenario: Scenario, **reading: Any) -> Recording | None:
    reading = {name: value for name, value in reading.items() if value is not None}
    if scenario.angles_file:
        from hardware.formats import read_angles

        return read_angles(scenario.angles_file, **reading)
    if reading:
        raise InputError(
            "--rate, --emg and the other options for reading files do not apply to the simulator. "
            "Use its settings, such as --set rate_hz=1000 --set electrodes=biceps."
        )
    return None
