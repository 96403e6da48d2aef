"""A cohort of simulated people."""

import pickle
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from experiments.stress.cohort import TRAINING_SEEDS, Cohort, Fold, Person, Take, check_size
from experiments.stress.messages import Trial, digest
from experiments.stress.study import Loaded, bare_keys
from myocore.errors import unknown_name
from myocore.joints import FINGER_JOINTS, JOINTS
from myocore.layouts import ARRAYS, read_layout
from sim.scenario import SCENARIOS, Scenario, load_scenario


class VirtualCohort(Cohort):
    is_virtual = True

    def __init__(self, loaded: Loaded) -> None:
        super().__init__(loaded)
        study = loaded.study
        self._patterns: dict[str, Trial] = {}
        check_size(
            len(study.subjects) * (study.test_trials + len(study.training) * study.training_trials), "trials"
        )
        conditions = [bare_keys(one) for one in study.training for _ in range(study.training_trials)]
        measured = FINGER_JOINTS if self._scenario({}).moves_hand else JOINTS[: -len(FINGER_JOINTS)]
        for joint in study.joints:
            if joint not in measured:
                raise unknown_name("joint of this scenario", joint, measured)
        self.people = []
        for subject in study.subjects:
            seeds = range(study.seed, study.seed + study.test_trials)
            test = [Take(seed, subject, seed, {}) for seed in seeds]
            numbered = enumerate(conditions, study.seed + TRAINING_SEEDS)
            training = [Take(seed, subject, seed, settings) for seed, settings in numbered]
            self.people.append(Person(subject, training, [Fold(training, test)]))

    def usual(self) -> dict[str, Any]:
        return self._scenario({}).flat()

    def trial(self, take: Take, stress: Mapping[str, Any]) -> Trial:
        settings = {**take.settings, **stress}
        if (name := repr(settings)) not in self._patterns:
            self._patterns[name] = self._pattern(self._scenario(settings))
        pattern = self._patterns[name]
        key = digest(pattern.key, take.subject, take.seed)
        return pattern._replace(key=key, subject=take.subject, seed=take.seed)

    def _scenario(self, settings: Mapping[str, Any]) -> Scenario:
        name, settings = self._study.scenario, self._study.settings | dict(settings)
        if isinstance(settings.get("angles_file"), str):
            settings["angles_file"] = str(self._folder / settings["angles_file"])
        if layout := _layout_file(settings.get("electrodes")):
            settings["electrodes"] = [str(self._folder / layout)]
        return load_scenario(name if name in SCENARIOS else self._folder / name, settings)

    def _pattern(self, scenario: Scenario) -> Trial:
        """A trial of nobody in particular. Files count by their content, and not by their names."""
        original, layout, duration_s = None, None, scenario.duration_s or 0.0
        if scenario.angles_file:
            from hardware.formats import read_angles

            self.inputs.append(Path(scenario.angles_file))
            original = self._keep(read_angles(scenario.angles_file))
            duration_s = duration_s or self.originals[original].duration_s
        channels = scenario.electrodes
        if scenario.moves_hand:
            channels = (ARRAYS.get(channels[0]) or read_layout(channels[0])).names
        if path := _layout_file(scenario.electrodes):
            self.inputs.append(Path(path))
            layout = Path(path).read_bytes()
        # A default of 0 and a level of 0.0 are the same trial.
        values = {key: float(one) if type(one) is int else one for key, one in scenario.flat().items()}
        key = digest(values | {"angles_file": original, "electrodes": layout or scenario.electrodes})
        return Trial(key, 0, 0, pickle.dumps(scenario), original, duration_s, channels, layout)


def _layout_file(electrodes: Any) -> str | None:
    only = electrodes[0] if isinstance(electrodes, list | tuple) and len(electrodes) == 1 else electrodes
    return str(only) if isinstance(only, str | Path) and str(only).lower().endswith(".csv") else None
