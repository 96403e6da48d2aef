"""Each unit's potential at each electrode, for a few lengths of its fibres.

A potential is worked out when it is first needed, and kept.
"""

import math
from typing import NamedTuple

import numpy as np

from myocore.arrays import FloatArray, IntArray
from sim.kernels import Record, Records, kernel, record_type
from sim.synthetic_emg.anatomy import BUNDLES
from sim.synthetic_emg.blending import LANES
from sim.synthetic_emg.electrodes import Montage
from sim.synthetic_emg.potentials import WAVE_CELLS, fibre_potential
from sim.synthetic_emg.volume_conductor import CELL_M, Sources, add_field, place_source, room_for_sources

# Fibre lengths at which potentials are kept. Each unit's are staggered, so the whole muscle has no steps.
# An array has so many channels that it keeps fewer.
_SHORTEST, _SPAN = 0.4, 1.33
PAIR_LENGTH_STEP, ARRAY_LENGTH_STEP = 0.07, 0.19

_PLATE_TRAVEL = 0.7  # of the proximal half's change of length; the tendon and skin take up the rest
_THICKENING = 0.3  # a shortened fibre is thicker, and conducts faster: velocity ∝ length^−0.3

#: This row of the values and the next stay zero.
ZERO_ROW = 0

# A potential's rows in the values; `stop` is 0 until it is worked out. Its waves run `cells_per_m` cells in
# the time that they would run a metre at the fibre's optimal length.
_KEPT = record_type(start=int, stop=int, cells_per_m=float)


class UnitPotentials(NamedTuple):
    table: FloatArray
    radius_m: float
    territories: Records
    length_step: float
    poles: Records  # (channels, poles)
    reference: Records
    maps: FloatArray  # (muscles, channels), or no rows
    kept: Records  # (units, lengths)
    n_used: IntArray  # one number
    values: FloatArray  # (groups, rows, lanes). The channels, and then the maps, are dealt into groups
    bundles: Sources
    scratch: FloatArray  # four rows, each long enough for any fibre


def no_potentials_yet(
    table: FloatArray,
    radius_m: float,
    territories: Records,
    length_step: float,
    montage: Montage,
    maps: FloatArray,
) -> UnitPotentials:
    """Room for every potential. The system supplies memory only for the part that is used."""
    n_lengths = round(_SPAN / length_step)
    all_cells, most_cells = _count_cells(territories, length_step, n_lengths)
    return UnitPotentials(
        table,
        radius_m,
        territories,
        length_step,
        *montage,
        maps,
        kept=np.zeros((len(territories), n_lengths), _KEPT),
        n_used=np.array([2]),
        values=np.zeros((math.ceil(sum(maps.shape) / LANES), 2 + all_cells, LANES), np.float32),
        bundles=room_for_sources(BUNDLES),
        scratch=np.empty((4, 2 * most_cells), np.float32),
    )


@kernel
def nearest_level(potentials: UnitPotentials, unit: int, fibre_length: float) -> int:
    """Which of the unit's lengths is nearest. Its potential is then ready."""
    territory, step = potentials.territories[unit], potentials.length_step
    level = round((fibre_length - _length(territory, 0, step)) / step)
    level = min(max(level, 0), potentials.kept.shape[1] - 1)
    if potentials.kept[unit, level].stop == 0:
        _work_out(potentials, unit, _length(territory, level, step), potentials.kept[unit, level])
    return level


@kernel
def _length(territory: Record, level: int, step: float) -> float:
    return _SHORTEST + (level + territory.stagger) * step


@kernel
def _side_cells(territory: Record, length: float) -> int:
    longer_m = max(territory.proximal_m, territory.distal_m) * length
    return int((longer_m + territory.taper_m / 2) / CELL_M) + 1


@kernel
def _count_cells(territories: Records, step: float, n_lengths: int) -> tuple[int, int]:
    """In all the potentials, and in the longest."""
    total = most = 0
    for territory in territories:
        for level in range(n_lengths):
            n_cells = _side_cells(territory, _length(territory, level, step)) + WAVE_CELLS + 1
            total, most = total + n_cells, max(most, n_cells)
    return total, most


@kernel
def _work_out(potentials: UnitPotentials, unit: int, length: float, kept: Record) -> None:
    territory = potentials.territories[unit]
    proximal_m, distal_m = territory.proximal_m * length, territory.distal_m * length
    side, area_m2 = _side_cells(territory, length), territory.area_m2 / length
    shared, field = potentials.scratch[0, : 2 * side], potentials.scratch[1, : 2 * side]
    potential, spare = potentials.scratch[2, : side + WAVE_CELLS + 1], potentials.scratch[3]
    kept.start, kept.stop = potentials.n_used[0], potentials.n_used[0] + len(potential)
    potentials.n_used[0], kept.cells_per_m = kept.stop, length**-_THICKENING / CELL_M

    values = potentials.values[:, kept.start : kept.stop]
    shared.fill(0.0)
    _add_poles(potentials, territory, length, potentials.reference, shared)
    for channel in range(len(potentials.poles)):
        for cell in range(len(field)):
            field[cell] = shared[cell]
        _add_poles(potentials, territory, length, potentials.poles[channel], field)
        fibre_potential(field, proximal_m, distal_m, territory.taper_m, area_m2, spare, potential)
        column = values[channel // LANES, :, channel % LANES]
        for cell in range(len(potential)):
            column[cell] = potential[cell]
    if len(potentials.maps):
        muscle = unit * len(potentials.maps) // len(potentials.territories)  # all have as many units
        _apply_map(potentials.maps[muscle], values, len(potentials.poles) + muscle)


@kernel
def _apply_map(weights: FloatArray, values: FloatArray, target: int) -> None:
    """Fill column `target` with the weighted sum of the channels."""
    total = values[target // LANES, :, target % LANES]
    for channel in range(len(weights)):
        column = values[channel // LANES, :, channel % LANES]
        for cell in range(len(total)):
            total[cell] += weights[channel] * column[cell]


@kernel
def _add_poles(
    potentials: UnitPotentials, territory: Record, length: float, poles: Records, field: FloatArray
) -> None:
    """A muscle keeps its volume: as it shortens, it thickens, and its end plates slide towards its origin."""
    plate_m = territory.plate_m + _PLATE_TRAVEL * territory.proximal_m * (length - 1)
    radius_m = potentials.radius_m
    for pole in poles:
        for bundle in range(BUNDLES):
            depth_m = territory.depth_m[bundle]
            # The tube is laid flat in such a way that the straight distance to the electrode is kept.
            half_chord = math.sin((territory.around[bundle] - pole.around) / 2)
            across_m = 2 * math.sqrt(radius_m * (radius_m - depth_m) / length) * half_chord
            place_source(potentials.bundles, bundle, depth_m / math.sqrt(length), across_m)
        first_cell_m = plate_m - pole.along_m - (len(field) // 2 - 0.5) * CELL_M
        add_field(potentials.table, potentials.bundles, first_cell_m, pole.weight / BUNDLES, field)
