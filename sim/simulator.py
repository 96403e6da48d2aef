"""The virtual person, with electrodes and a device, as a source of recordings."""

from collections.abc import Iterator
from dataclasses import asdict, replace
from numbers import Integral
from pathlib import Path
from typing import Any

from myocore.arrays import FloatArray
from myocore.errors import InputError
from myocore.progress import Progress, no_progress
from myocore.recording import Recording, concatenate
from myocore.source import Source, samples_per_block
from myocore.version import __version__
from sim.kernels import Records, is_compiled
from sim.loop import run_ticks
from sim.scenario import HAND_MOVEMENTS, Scenario, load_scenario
from sim.synthetic_emg.acquisition import Acquisition, measure_signal_rms_uv
from sim.synthetic_emg.sensors import sampling
from sim.trial import Trial

#: What cannot change while the simulator runs, because it builds the body or shapes the recording.
FIXED_KEYS = (
    "electrodes", "device", "rate_hz", "save_spikes", "angles_file", "preset", "sex", "height_m", "mass_kg",
    "segment_table", "strength", "fat_mm", "motor_units", "conduction_m_s", "end_plate_scatter_mm",
    "placement_error_mm", "muscle_model", "hand_stiffness", "save_muscle_signals", "flexor_leverage",
)  # fmt: skip
COMPILING = "Compiling the simulator, which happens once and takes about half a minute"

_LONGEST_DRY_RUN_S = 600.0
_LIVE_DRY_RUN_S = 12.0
_LONGEST_IN_MEMORY_S = 3600.0


class Simulator(Source):
    """Streams one trial. `myotwin.Simulator` explains the arguments, and adds the reading of files."""

    #: The `tiredness` of an earlier simulator of this person, to start from in place of `initial_fatigue`.
    _tiredness: Records | None = None

    def __init__(
        self,
        scenario: str | Path | Scenario = "curl",
        *,
        subject: int = 0,
        seed: int = 0,
        follow: Recording | None = None,
        progress: Progress = no_progress,
        **settings: Any,
    ) -> None:
        chosen = load_scenario(scenario, settings)
        follow = self._angles_to_follow(chosen) if follow is None else follow
        self.scenario = _with_duration(chosen, follow)
        self._seeds = _whole_number("subject", subject), _whole_number("seed", seed)
        self._follow, self._progress = follow, progress
        #: When the person first failed at the task, if they have.
        self.failure_s: float | None = None
        self._position = 0
        self.rate_hz, self._oversampling = sampling(self.scenario.device, self.scenario.rate_hz)
        if not is_compiled(run_ticks):
            progress(COMPILING, None)
        self._trial = self._new_trial(self.scenario)
        self.channels = self._trial.electrodes.channels
        self._acquisition = self._new_acquisition()
        self._provenance = self._describe()

    @property
    def duration_s(self) -> float:
        return self.scenario.duration_s or 0.0

    @property
    def tiredness(self) -> Records:
        """The state of every motor unit, as it is now."""
        return self._trial.body.motor.units.copy()

    def blocks(self, block_s: float = 1.0) -> Iterator[Recording]:
        size = samples_per_block(block_s, self.rate_hz)
        while (n_samples := min(size, round(self.duration_s * self.rate_hz) - self._position)) > 0:
            block = self._acquisition.measure(self._trial.take(n_samples * self._oversampling))
            self._position += n_samples
            if self.failure_s is None and len(failures := block.events["task"]["failure"]):
                self.failure_s = float(failures[0])
            yield replace(block, provenance=self._provenance | {"failure_s": self.failure_s})

    def read(self) -> Recording:
        if self.duration_s - self._position / self.rate_hz > _LONGEST_IN_MEMORY_S:
            raise InputError(
                f"{self.duration_s:g} s is too long for memory; the limit is {_LONGEST_IN_MEMORY_S:g} s. "
                "Take it in blocks, or write it to a file: myotwin.write(myotwin.Simulator(...), path)."
            )
        blocks = []
        for block in self.blocks(2.0):
            self._progress("Simulating", block.start_s / self.duration_s)
            blocks.append(block)
        return concatenate(blocks)

    def update(self, **settings: Any) -> None:
        """Change settings from the next block on. A new movement starts when the stroke in hand is done.

        Setting `initial_fatigue` makes the muscles that tired, there and then. A refusal changes nothing.
        """
        if (settings.get("movement", self.scenario.movement) in HAND_MOVEMENTS) != self.scenario.moves_hand:
            raise InputError(
                "The arm and the hand cannot take turns while the simulator runs. Start a new one."
            )
        scenario = _with_duration(self.scenario.changed(settings), self._follow)
        before, after = self.scenario.flat(), scenario.flat()
        if fixed := [key for key in FIXED_KEYS if before[key] != after[key]]:
            raise InputError(f"{fixed[0]} cannot change while the simulator runs. Start a new one.")
        new_snr = before["snr_db"] is None and after["snr_db"] is not None
        self._acquisition.update(
            scenario.noise, self._signal_rms_uv(scenario, _LIVE_DRY_RUN_S) if new_snr else None
        )
        try:
            self._trial.change(scenario)
        except InputError:
            self._acquisition.update(self.scenario.noise)
            raise
        self.scenario = scenario
        changes = [*self._provenance["changes"], {"time_s": self._position / self.rate_hz} | {
            key: value for key, value in after.items() if value != before[key]
        }]  # fmt: skip
        self._provenance = self._provenance | {"changes": changes} | self._trial.electrodes.facts

    def _angles_to_follow(self, scenario: Scenario) -> Recording | None:
        """Those of the `angles_file`, which only a subclass can read: `sim` knows no file formats."""
        return None

    def _new_trial(self, scenario: Scenario) -> Trial:
        return Trial(scenario, *self._seeds, self.rate_hz * self._oversampling, self._follow, self._tiredness)

    def _new_acquisition(self) -> Acquisition:
        scenario, span_s = self.scenario, min(self.duration_s, _LONGEST_DRY_RUN_S)
        rms_uv = None if scenario.noise.snr_db is None else self._signal_rms_uv(scenario, span_s)
        return Acquisition(
            scenario.noise,
            scenario.device,
            self.rate_hz,
            self.channels,
            self._seeds,
            rms_uv,
            snr_span_s=span_s,
            layout=self._trial.electrodes.layout,
        )

    def _signal_rms_uv(self, scenario: Scenario, span_s: float) -> FloatArray:
        """An SNR needs the signal's power in advance, so the trial is first run without noise."""
        trial, size = self._new_trial(scenario), round(self.rate_hz)
        total = round(span_s * self.rate_hz)

        def clean_blocks() -> Iterator[Recording]:
            for first in range(0, total, size):
                self._progress("Measuring the signal for snr_db", first / total)
                yield trial.take(min(size, total - first) * self._oversampling)

        return measure_signal_rms_uv(clean_blocks(), scenario.device, self.rate_hz)

    def _describe(self) -> dict[str, Any]:
        return {
            "source": "simulator",
            "myotwin": __version__,
            "subject": self._seeds[0],
            "seed": self._seeds[1],
            "scenario": self.scenario.model_dump(mode="json"),
            "person": asdict(self._trial.person),
            "moving_joints": list(self._trial.moving_joints),
            "changes": [],
        } | self._trial.electrodes.facts


def simulate(scenario: str | Path | Scenario = "curl", **options: Any) -> Recording:
    """One whole trial. Takes the arguments of `Simulator`."""
    return Simulator(scenario, **options).read()


def _with_duration(scenario: Scenario, follow: Recording | None) -> Scenario:
    if scenario.movement == "follow" and follow is None:
        raise InputError("follow needs angles. Name their file: --set angles_file=FILE")
    if follow is None:
        return scenario
    if scenario.movement != "follow":
        raise InputError(f"{scenario.movement} does not follow angles. Choose the scenario follow.")
    return scenario.changed({"duration_s": scenario.duration_s or follow.duration_s})


def _whole_number(name: str, value: Any) -> int:
    if not isinstance(value, Integral) or int(value) < 0:
        raise InputError(f"The {name} cannot be {value!r}. It must be a whole number, 0 or more.")
    return int(value)
