"""How a current in muscle is seen at the skin, through flat layers of muscle, fat and skin.

Farina and Rainoldi (1999), Med Eng Phys 21:487. "Along" is the fibres' direction, "across" is at right angles
to it in the skin, and depth is counted from the muscle's surface.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import j1

from myocore.arrays import FloatArray
from sim.kernels import kernel

#: The spacing of samples along a fibre.
CELL_M = 0.001

# The table's depths and sideways distances go as squares, to be dense where the field changes fast.
_LEVELS = 40
_DEEPEST_M = 0.08
_WIDEST_M = 0.16
_CELLS_EACH_WAY = 300

# Wavenumbers in rad/m, at midpoints, because the transfer function is infinite at zero.
_ACROSS_STEP, _ALONG_STEP, _HIGHEST = 8.0, 5.0, 1400.0
#: Waves that decay by e to this power on their way up are lost in the table's rounding, and are left out.
_FADED = 22.0


@dataclass(frozen=True)
class Tissue:
    """Conductivities are in S/m. `plate_scatter_m` is the standard deviation of a unit's end plates."""

    fat_m: float
    plate_scatter_m: float = 0.0
    skin_m: float = 0.001
    muscle_along: float = 0.5
    muscle_across: float = 0.1
    fat: float = 0.05
    skin: float = 1.0


def transfer(tissue: Tissue, across: FloatArray, along: FloatArray) -> tuple[FloatArray, FloatArray]:
    """At these wavenumbers, the skin's response to a source at depth y is gain·exp(−decay·y), in Ω·m²."""
    k = np.hypot(across, along)
    decay = np.sqrt(across**2 + tissue.muscle_along / tissue.muscle_across * along**2)
    skin_ratio, fat_ratio = tissue.skin / tissue.fat, tissue.fat / tissue.muscle_across

    def layer(thickness_m: float) -> FloatArray:
        return decay * np.cosh(k * thickness_m) + k * fat_ratio * np.sinh(k * thickness_m)

    whole, difference = layer(tissue.fat_m + tissue.skin_m), layer(tissue.fat_m - tissue.skin_m)
    return 2 / tissue.muscle_across / ((1 + skin_ratio) * whole + (1 - skin_ratio) * difference), decay


def field_table(tissue: Tissue, *, electrode_radius_m: float = 0.0) -> FloatArray:
    """The slope, along the fibre, of a disc electrode's potential for a source of 1 A, in V/m.

    Its axes are (depth, across, along). The source is smeared along the fibre like the end plates, which are
    taken to have a Laplace distribution.
    """
    across = np.arange(_ACROSS_STEP / 2, _HIGHEST, _ACROSS_STEP)[:, np.newaxis]
    along = np.arange(_ALONG_STEP / 2, _HIGHEST, _ALONG_STEP)
    gain, decay = transfer(tissue, across, along)
    gain *= _ACROSS_STEP * _ALONG_STEP / math.pi**2 / (1 + (along * tissue.plate_scatter_m) ** 2 / 2)
    if electrode_radius_m:
        rim = np.hypot(across, along) * electrode_radius_m
        gain *= 2 * j1(rim) / rim

    levels = np.linspace(0, 1, _LEVELS) ** 2
    to_across = np.cos(np.outer(_WIDEST_M * levels, across))
    places = CELL_M * np.arange(_CELLS_EACH_WAY + 1)
    to_along = -along[:, np.newaxis] * np.sin(np.outer(along, places))

    def at_depth(depth_m: float) -> FloatArray:
        rows, columns = (slice(np.count_nonzero(one * depth_m < _FADED)) for one in (decay[:, 0], decay[0]))
        spectrum = gain[rows, columns] * np.exp(-depth_m * decay[rows, columns])
        return to_across[:, rows] @ spectrum @ to_along[columns]

    ahead = np.array([at_depth(depth_m) for depth_m in _DEEPEST_M * levels], np.float32)
    return np.concatenate([-ahead[..., :0:-1], ahead], axis=-1)  # the slope is odd


@kernel
def add_field(
    table: FloatArray, depth_m: float, across_m: float, start_m: float, weight: float, field: FloatArray
) -> None:
    """Add to `field` the table's values at cells that run on from `start_m` past the electrode."""
    depth, deeper = _level(depth_m / _DEEPEST_M)
    across, wider = _level(abs(across_m) / _WIDEST_M)
    position = start_m / CELL_M + _CELLS_EACH_WAY
    cell = math.floor(position)
    first, stop = max(-cell, 0), min(2 * _CELLS_EACH_WAY - cell, len(field))
    if first >= stop:
        return
    target, start = field[first:stop], cell + first
    a, b = table[depth, across, start:], table[depth, across + 1, start:]
    c, d = table[depth + 1, across, start:], table[depth + 1, across + 1, start:]
    of_a, of_b = np.float32((1 - deeper) * (1 - wider)), np.float32((1 - deeper) * wider)
    of_c, of_d = np.float32(deeper * (1 - wider)), np.float32(deeper * wider)
    further, nearer = np.float32(weight * (position - cell)), np.float32(weight * (1 + cell - position))
    here = of_a * a[0] + of_b * b[0] + of_c * c[0] + of_d * d[0]
    for i in range(len(target)):
        ahead = of_a * a[i + 1] + of_b * b[i + 1] + of_c * c[i + 1] + of_d * d[i + 1]
        target[i] += nearer * here + further * ahead
        here = ahead


@kernel
def _level(share_of_range: float) -> tuple[int, float]:
    position = min(math.sqrt(share_of_range), 1.0) * (_LEVELS - 1)
    level = min(int(position), _LEVELS - 2)
    return level, position - level
