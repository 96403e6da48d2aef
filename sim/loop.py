"""The closed loop, a tick at a time: command, spikes, twitches, movement, fatigue."""

from typing import NamedTuple

import numpy as np

from myocore.arrays import FloatArray
from sim.kernels import Records, kernel, kernel_with_references, record_type
from sim.musculoskeletal.control import TICK_S, Controller, command
from sim.musculoskeletal.fatigue import conduction_velocity, take_stock, tire, tremor
from sim.musculoskeletal.hill import fibre_length
from sim.musculoskeletal.limb import STEP_S, Limb, step
from sim.synthetic_emg.motor_units import FULL_DRIVE, Pools, advance_twitches, capacity, drive_for, fire

_STEPS_PER_TICK = round(TICK_S / STEP_S)
_TICKS_PER_TIRING = 10
_TICKS_PER_STOCKTAKING = 50

JOINT_STATE = record_type(angle=float, speed=float, torque=float, effort=float)
MUSCLE_STATE = record_type(
    drive=float, activation=float, force=float, fibre_length=float, capacity=float, conduction_velocity=float
)


class Task(NamedTuple):
    """What is asked of the person in a run of ticks. Ticks before 0 lead up to the trial, and tire nobody."""

    first_tick: int
    goals: Records  # (ticks, joints)
    resting: np.ndarray
    willing: FloatArray
    fatigue_rate: float
    recovery_s: float


class Log(NamedTuple):
    """The state at the start of each tick, and the spikes within them."""

    joints: Records  # (ticks, joints)
    muscles: Records  # (ticks, muscles)
    spikes: Records


@kernel_with_references
def run_ticks(
    limb: Limb,
    controller: Controller,
    motor: Pools,
    task: Task,
    log: Log,
    command_rng: np.random.Generator,
    spike_rng: np.random.Generator,
) -> int:
    """Fills the log, and gives the number of spikes in it."""
    n_spikes = 0
    for row in range(len(task.goals)):
        tick = task.first_tick + row
        for joint in limb.skeleton.joints:
            joint.locked = joint.braced or task.resting[row]
        command(controller, limb, task.goals[row], task.willing[row], command_rng)
        _drive(motor.pools, controller.nerves)
        _note_joints(limb, controller.senses, log.joints[row])
        _note_muscles(motor.pools, limb.muscles, log.muscles[row])
        n_spikes = _fire(motor, tick, log.muscles[row], log.spikes, n_spikes, spike_rng)
        _move(limb, motor.pools)
        if tick >= 0 and (tick + 1) % _TICKS_PER_TIRING == 0:
            _tire(motor, task, (tick + 1) % _TICKS_PER_STOCKTAKING == 0)
    return n_spikes


@kernel
def _drive(pools: Records, nerves: Records) -> None:
    """Each pool gets the drive for its nerve's command, and tells the nerve how tired it is."""
    for index in range(len(pools)):
        pool, nerve = pools[index], nerves[index]
        pool.drive = drive_for(pool, nerve.command)
        nerve.ceiling, nerve.tremor_size = capacity(pool), tremor(pool)


@kernel
def _fire(
    motor: Pools, tick: int, states: Records, spikes: Records, n_spikes: int, rng: np.random.Generator
) -> int:
    for index in range(len(motor.pools)):
        pool, first_spike = motor.pools[index], n_spikes
        n_spikes = fire(pool, motor.units, tick * TICK_S, TICK_S, spikes, n_spikes, rng)
        for spike in spikes[first_spike:n_spikes]:
            spike.conduction_m_s = conduction_velocity(motor.units[spike.unit], pool)
            spike.fibre_length = states[index].fibre_length
        advance_twitches(pool, TICK_S)
    return n_spikes


@kernel
def _note_muscles(pools: Records, muscles: Records, states: Records) -> None:
    for index in range(len(states)):
        pool, muscle, state = pools[index], muscles[index], states[index]
        state.drive, state.activation = pool.drive / FULL_DRIVE, pool.activation
        state.force, state.fibre_length = muscle.force_n, fibre_length(muscle, muscle.reach)
        state.capacity, state.conduction_velocity = capacity(pool), pool.conduction_m_s


@kernel
def _note_joints(limb: Limb, senses: Records, states: Records) -> None:
    for joint in range(len(states)):
        state = states[joint]
        state.angle, state.speed = (
            limb.angles[joint],
            limb.speeds[joint] + limb.accelerations[joint] * STEP_S / 2,
        )
        state.torque, state.effort = limb.muscle_torques[joint], senses[joint].effort


@kernel
def _move(limb: Limb, pools: Records) -> None:
    """Each muscle's activation runs in a straight line to what its twitches have reached."""
    for steps_left in range(_STEPS_PER_TICK, 0, -1):
        for index in range(len(pools)):
            muscle = limb.muscles[index]
            muscle.activation += (
                muscle.least_activation + pools[index].activation - muscle.activation
            ) / steps_left
        step(limb)


@kernel
def _tire(motor: Pools, task: Task, stocktaking: bool) -> None:
    for pool in motor.pools:
        units = motor.units[pool.first : pool.stop]
        tire(units, pool.drive, _TICKS_PER_TIRING * TICK_S, task.fatigue_rate, task.recovery_s)
        if stocktaking:
            take_stock(pool, units)
