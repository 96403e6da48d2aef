"""Keeps what the body did, by tick, until it is handed out as the truth of a block of samples."""

import math

import numpy as np

from myocore.arrays import FloatArray, IntArray
from myocore.errors import MyotwinError
from myocore.truth import Events, Series
from sim.kernels import Records, kernel
from sim.loop import JOINT_STATE, MUSCLE_STATE, Log
from sim.movements import Plan
from sim.musculoskeletal.control import TICK_RATE_HZ, TICK_S
from sim.musculoskeletal.hand import WRIST_JOINTS
from sim.parts import Part
from sim.synthetic_emg.spike_order import in_order

_MUSCLE_UNITS = {
    "drive": "of full drive",
    "activation": "of rested maximum",
    "force": "N",
    "fibre_length": "of optimal length",
    "capacity": "of rested maximum",
    "conduction_velocity": "m/s",
}
_TASK_EVENTS = ("failure", "rest", "work")

# The task has failed when a joint has been this far from its goal for this long, and its muscles are near
# their limit. A briefer lag is a slow lift, not a failed one.
_FAILING_ERROR = math.radians(10)
_FAILING_TICKS = 60
_FAILING_EFFORT = 0.8


class Logbook:
    def __init__(
        self, part: Part, units_per_muscle: int, cues: tuple[str, ...], *, keep_spikes: bool
    ) -> None:
        self._part = part
        self._first_tick = self._untaken_tick = 0
        self._joints = np.empty((0, len(part.joints)), JOINT_STATE)
        self._muscles = np.empty((0, len(part.muscles)), MUSCLE_STATE)
        self._goals = np.empty((0, len(part.joints)))
        self._events = {"task": [_no_events(_TASK_EVENTS)]}  # in pieces, until they are taken
        if cues:
            self._events["cues"] = [_no_events(cues)]
        if keep_spikes:
            units = (f"{muscle}:{unit + 1}" for muscle in part.muscles for unit in range(units_per_muscle))
            self._events["spikes"] = [_no_events(tuple(units))]
        self._resting = self._failed = False
        self._last_cue = -1
        self._last_on_course = np.zeros(len(part.joints), dtype=np.int64)

    def add(self, log: Log, plan: Plan) -> None:
        tick, goals = self._first_tick + len(self._goals), plan.angles[: len(log.joints)]
        if not np.isfinite(log.joints["speed"]).all():
            raise MyotwinError(
                f"The limb's motion blew up near {tick * TICK_S:g} s. Try a gentler movement or load."
            )
        self._joints = _join(self._joints, log.joints)
        self._muscles = _join(self._muscles, log.muscles)
        self._goals = np.concatenate([self._goals, goals])
        self._follow_task(tick, plan.resting[: len(goals)], self._failing(tick, log.joints, goals))
        if plan.cues is not None:
            self._follow_cues(tick, plan.cues[: len(goals)])
        if "spikes" in self._events:
            self._record("spikes", *in_order(log.spikes))

    def angles(self, times_s: FloatArray) -> FloatArray:
        """(times, joints). The tick after the last time must be in the book."""
        angles = np.empty((len(times_s), len(self._part.joints)))
        _between_ticks(self._joints, self._first_tick, times_s, angles)
        return angles

    def take(self, stop_s: float) -> tuple[dict[str, Series], dict[str, Events]]:
        """All that came before `stop_s` and has not been taken yet."""
        stop_tick = math.ceil(stop_s * TICK_RATE_HZ - 1e-6)
        rows = slice(self._untaken_tick - self._first_tick, stop_tick - self._first_tick)

        def series(values: FloatArray, names: tuple[str, ...], unit: str) -> Series:
            start_s = self._untaken_tick / TICK_RATE_HZ
            return Series(
                values=values[rows].copy(), names=names, unit=unit, rate_hz=TICK_RATE_HZ, start_s=start_s
            )

        muscles, joints = self._part.muscles, self._part.joints
        truth = {name: series(self._muscles[name], muscles, unit) for name, unit in _MUSCLE_UNITS.items()}
        truth["torque"] = series(self._joints["torque"], joints, "N m")
        truth["target"] = series(self._goals, joints, "rad")
        if WRIST_JOINTS[0] in joints:  # a recording's angles have no wrist
            truth["wrist"] = series(
                self._part.named_angles(self._joints["angle"], WRIST_JOINTS), WRIST_JOINTS, "rad"
            )
        untaken = {name: Events.join(pieces) for name, pieces in self._events.items()}
        events = {name: some.between(0, stop_s) for name, some in untaken.items()}

        self._events = {name: [some.between(stop_s, math.inf)] for name, some in untaken.items()}
        done = rows.stop - 1  # the last tick stays, for the angles of the samples that follow it
        self._joints, self._muscles, self._goals = (
            self._joints[done:],
            self._muscles[done:],
            self._goals[done:],
        )
        self._first_tick, self._untaken_tick = stop_tick - 1, stop_tick
        return truth, events

    def _failing(self, first_tick: int, joints: Records, goals: FloatArray) -> np.ndarray:
        ticks = first_tick + np.arange(len(goals))[:, np.newaxis]
        on_course = abs(joints["angle"] - goals) <= _FAILING_ERROR
        last_on_course = np.maximum.accumulate(np.where(on_course, ticks, self._last_on_course))
        self._last_on_course = last_on_course[-1]
        return ((ticks - last_on_course >= _FAILING_TICKS) & (joints["effort"] > _FAILING_EFFORT)).any(axis=1)

    def _follow_task(self, first_tick: int, resting: np.ndarray, failing: np.ndarray) -> None:
        """One failure is noted in each spell of work."""
        for tick, (rests, fails) in enumerate(
            zip(resting.tolist(), failing.tolist(), strict=True), first_tick
        ):
            if rests != self._resting:
                self._resting, self._failed, event = rests, False, "rest" if rests else "work"
            elif fails and not (rests or self._failed):
                self._failed, event = True, "failure"
            else:
                continue
            self._record("task", np.array([tick / TICK_RATE_HZ]), np.array([_TASK_EVENTS.index(event)]))

    def _follow_cues(self, first_tick: int, cues: IntArray) -> None:
        changes = np.flatnonzero(np.diff(cues, prepend=self._last_cue))
        self._last_cue = cues[-1]
        self._record("cues", (first_tick + changes) / TICK_RATE_HZ, cues[changes])

    def _record(self, name: str, times_s: FloatArray, codes: np.ndarray) -> None:
        pieces = self._events[name]
        pieces.append(Events(times_s=times_s, codes=codes, names=pieces[0].names))


def _no_events(names: tuple[str, ...]) -> Events:
    return Events(times_s=np.empty(0), codes=np.empty(0, dtype=np.int64), names=names)


def _join(earlier: Records, later: Records) -> Records:
    return np.concatenate([earlier.view(float), later.view(float)]).view(later.dtype)  # far quicker as floats


@kernel
def _between_ticks(states: Records, first_tick: int, times_s: FloatArray, angles: FloatArray) -> None:
    """Cubic Hermite interpolation, so that the angles have smooth speeds."""
    for sample in range(len(times_s)):
        tick = int(times_s[sample] * TICK_RATE_HZ)
        x = times_s[sample] * TICK_RATE_HZ - tick
        for joint in range(states.shape[1]):
            before, after = states[tick - first_tick, joint], states[tick - first_tick + 1, joint]
            bend = TICK_S * x * (1 - x) * ((1 - x) * before.speed - x * after.speed)
            angles[sample, joint] = before.angle + x * x * (3 - 2 * x) * (after.angle - before.angle) + bend
