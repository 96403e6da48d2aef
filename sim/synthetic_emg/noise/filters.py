"""The filters of the noise and the sensors, designed without scipy.signal, which is slow to import."""

import math
from collections.abc import Sequence

import numpy as np

from myocore.cascade import Cascade, Stage


def butterworth_stages(
    order: int, corner_hz: float, rate_hz: float, *, highpass: bool = False
) -> list[Stage]:
    """A Butterworth filter by the bilinear transform. A low-pass that the rate cannot carry is left out."""
    if corner_hz >= rate_hz / 2 and not highpass:
        return []
    warped = math.tan(math.pi * corner_hz / rate_hz)
    stages = []
    for pair in range(order // 2):
        damping = 2 * warped * math.sin(math.pi * (2 * pair + 1) / (2 * order))
        numerator = np.array([1.0, -2.0, 1.0]) if highpass else warped**2 * np.array([1.0, 2.0, 1.0])
        stages.append([numerator, [1 + damping + warped**2, 2 * warped**2 - 2, 1 - damping + warped**2]])
    if order % 2:
        stages.append([np.array([1.0, -1.0] if highpass else [warped, warped]), [1 + warped, warped - 1]])
    return [np.array(stage) / stage[1][0] for stage in stages]


def shelf_stage(pole_hz: float, zero_hz: float, rate_hz: float) -> Stage:
    """Falls by 6 dB an octave between the pole and the zero, and is flat outside them."""
    return np.array([[1.0, -math.exp(-2 * math.pi * hz / rate_hz)] for hz in (zero_hz, pole_hz)])


def white_noise_gain(stages: Sequence[Stage], rate_hz: float) -> float:
    """RMS out over RMS in, for white noise. The response must die away within two seconds."""
    impulse = np.zeros((round(2 * rate_hz), 1))
    impulse[0] = 1.0
    return float(np.sqrt(np.sum(Cascade(stages, 1)(impulse) ** 2)))
