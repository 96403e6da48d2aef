"""The two parts of a person that can be set to work, and all in which they differ: the arm and the hand."""

from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Any

import numpy as np

from myocore.arrays import FloatArray
from myocore.errors import InputError
from myocore.joints import ARM_JOINTS, FINGER_JOINTS
from myocore.randomness import random_stream
from myocore.recording import Recording
from sim.hand_movements import HandMovement
from sim.movements import Movement, moving_joints, named_angles
from sim.musculoskeletal import arm, hand
from sim.musculoskeletal.limb import Limb
from sim.person import Person
from sim.scenario import SCENARIOS, Scenario
from sim.synthetic_emg.anatomy import ANATOMY, FOREARM_ANATOMY


class Part(ABC):
    """A limb's `joints` are those of its dynamics, and `recorded_joints` those of a recording's angles.

    The effort of the `raising_joints` brings in the `steadying` muscles, and after a stroke also the flexors
    of the `flexing_joints`. The controller leads `light_joints` as springs, and the others as masses.
    """

    movement: type[Movement]
    joints: tuple[str, ...]
    recorded_joints: tuple[str, ...]
    raising_joints: tuple[str, ...]
    flexing_joints: tuple[str, ...]
    light_joints: tuple[str, ...] = ()
    muscles: tuple[str, ...]
    steadying: FloatArray
    anatomy: dict[str, Any]

    @abstractmethod
    def build(self, scenario: Scenario, person: Person) -> Limb: ...

    def adjust(self, limb: Limb, scenario: Scenario, person: Person) -> None:
        """Apply the settings that may change while the person works."""
        limb.muscles["max_speed"] = person.fibre_speed

    @abstractmethod
    def moving_joints(self, scenario: Scenario) -> tuple[str, ...]: ...

    @abstractmethod
    def named_angles(self, angles: FloatArray, joints: tuple[str, ...]) -> FloatArray:
        """From a column for each of the limb's own joints, to a column for each of `joints`."""


class _Arm(Part):
    movement = Movement
    joints = recorded_joints = ARM_JOINTS
    raising_joints, flexing_joints = ("shoulder_flexion", "shoulder_abduction"), ("elbow_flexion",)
    muscles, steadying, anatomy = arm.ARM_MUSCLES, arm.STEADYING, ANATOMY

    def build(self, scenario: Scenario, person: Person) -> Limb:
        return arm.build_arm(
            person.segments,
            length_scale=person.length_scale,
            force_scale=person.force_scale,
            flexor_leverage=person.flexor_leverage,
            model=scenario.muscle_model or "hill",
        )

    def adjust(self, limb: Limb, scenario: Scenario, person: Person) -> None:
        super().adjust(limb, scenario, person)
        arm.change_load(limb, person.segments, scenario.load_kg)
        elbow = limb.skeleton.joints[ARM_JOINTS.index("elbow_flexion")]
        elbow["stiffness"], elbow["slack"] = person.elbow_stiffness_nm_rad, np.radians(person.elbow_slack_deg)
        limb.skeleton.joints["braced"] = np.char.startswith(ARM_JOINTS, "shoulder") & scenario.braced

    def moving_joints(self, scenario: Scenario) -> tuple[str, ...]:
        return moving_joints(scenario)

    def named_angles(self, angles: FloatArray, joints: tuple[str, ...]) -> FloatArray:
        return named_angles(angles, joints)


class _Hand(Part):
    movement = HandMovement
    joints = light_joints = hand.HAND_JOINTS
    recorded_joints = raising_joints = flexing_joints = FINGER_JOINTS
    muscles, steadying, anatomy = hand.HAND_MUSCLES, hand.STEADYING, FOREARM_ANATOMY

    def build(self, scenario: Scenario, person: Person) -> Limb:
        return hand.build_hand(
            person.segments.hand,
            length_scale=person.length_scale,
            force_scale=person.force_scale,
            stiffness_scale=person.hand_stiffness,
            model=scenario.muscle_model or "mykin",
        )

    def moving_joints(self, scenario: Scenario) -> tuple[str, ...]:
        return tuple(joint for joint in FINGER_JOINTS if joint.partition("_")[0] in scenario.fingers)

    def named_angles(self, angles: FloatArray, joints: tuple[str, ...]) -> FloatArray:
        return angles[:, [self.joints.index(joint) for joint in joints]]


def part_at_work(scenario: Scenario) -> Part:
    return _Hand() if scenario.moves_hand else _Arm()


def cue(scenario: Scenario, rate_hz: float = 100.0, *, seed: int = 0) -> Recording:
    """The scenario's moving joints, with every repetition alike, for a real person to follow."""
    if scenario.duration_s is None or scenario.movement == "follow":
        others = (name for name in SCENARIOS if name != "follow")
        raise InputError(f"follow cannot be a cue. Choose from: {', '.join(others)}.")
    part, times_s = part_at_work(scenario), np.arange(round(scenario.duration_s * rate_hz) + 1) / rate_hz
    person, joints = replace(Person(), enslaving=0.0), part.moving_joints(scenario)
    movement = part.movement(scenario.changed({"variability": 0}), person, random_stream("cue", seed))
    angles = part.named_angles(movement.plan(times_s).angles, joints)
    return Recording(
        emg=np.empty((len(times_s), 0)), rate_hz=rate_hz, channels=(), angles=angles, joints=joints
    )
