"""The action potential of finite fibres, as an electrode sees it.

Two waves leave the end plate and die at the tendons (Farina and Merletti 2001, IEEE Trans Biomed Eng 48:637).
With g′ the slope of the electrode's field, and s the distance that the waves have run,

    φ(s) = σ·area · ∫ V′(s − d)·[g′(plate + d) − g′(plate − d)] dd,   each term up to its own tendon.

Written against distance and not time, one potential serves for every conduction velocity.
"""

import numpy as np

from myocore.arrays import FloatArray
from sim.kernels import kernel
from sim.synthetic_emg.volume_conductor import CELL_M

INTRACELLULAR_S_M = 1.01
WAVE_CELLS = 18


def membrane_potential(behind_front_m: FloatArray) -> FloatArray:
    """In volts (Rosenfalck 1969)."""
    mm = np.maximum(behind_front_m, 0) * 1000
    return (96 * mm**3 * np.exp(-mm) - 90) / 1000


_WAVE_STEPS = np.diff(membrane_potential(CELL_M * np.arange(WAVE_CELLS + 1))).astype(np.float32)


@kernel
def fibre_potential(
    field: FloatArray,
    proximal_m: float,
    distal_m: float,
    taper_m: float,
    area_m2: float,
    potential: FloatArray,
) -> None:
    """Fill `potential` with microvolts, one value for each cell that the waves have run.

    `field` holds g′ at the middles of cells, half of them on each side of the end plate, and is spoilt.
    `potential` is `WAVE_CELLS` + 1 longer than one side. The fibres end evenly over `taper_m`.
    """
    side = len(field) // 2
    both_ways, per_taper = field[side:], 1 / taper_m
    for cell in range(side):
        distance_m = (cell + 0.5) * CELL_M
        distal = min(max((distal_m - distance_m) * per_taper + 0.5, 0.0), 1.0)
        proximal = min(max((proximal_m - distance_m) * per_taper + 0.5, 0.0), 1.0)
        behind = field[np.uintp(side - 1 - cell)]  # an index that cannot be negative is quicker
        both_ways[cell] = distal * both_ways[cell] - proximal * behind
    potential.fill(0.0)
    for lag in range(WAVE_CELLS):
        source, delayed = (
            np.float32(1e6 * INTRACELLULAR_S_M * area_m2) * _WAVE_STEPS[lag],
            potential[lag + 1 :],
        )
        for cell in range(side):
            delayed[cell] += source * both_ways[cell]
