"""Which columns are the EMG and which are angles, and in what units."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hardware.formats.clock import Clock
from hardware.formats.lookup import choices, find_column, find_columns, matching
from hardware.formats.names import ANGLE_UNITS, likely_joint, named_joint
from hardware.formats.options import Options
from hardware.formats.table import Column, Table, fetch, single
from myocore.arrays import FloatArray
from myocore.errors import InputError
from myocore.recording import SignalKind
from myocore.units import VOLTS
from myocore.wording import listing

_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_SCALED = re.compile(rf"(.+?)\s*\*\s*([-+]?{_NUMBER})\s*(?:([-+])\s*({_NUMBER}))?")
SAMPLES_TO_JUDGE = 100_000


@dataclass(frozen=True)
class Angle:
    """A joint's angle in radians is `gain * column + offset`."""

    joint: str
    column: Column
    gain: float
    offset: float = 0.0


def choose_angles(table: Table, options: Options, notes: list[str]) -> list[Angle]:
    """The angles that the user names, and the columns named after other joints."""
    asked = [_asked_angle(table, joint, str(text), notes) for joint, text in (options.angles or {}).items()]
    taken = [angle.column for angle in asked] + find_columns(table.columns, options.emg or [])
    by_joint: dict[str | None, list[Column]] = {}
    for column in table.columns:
        if column.role == "angle" and column not in taken and column.length:
            by_joint.setdefault(likely_joint(column.name), []).append(column)
    found = []
    for joint, columns in by_joint.items():
        if joint is None or joint in (options.angles or {}):
            continue
        columns = [column for column in columns if named_joint(column.name)] or columns
        if len(columns) == 1 and columns[0].unit in (*ANGLE_UNITS, None):
            if not named_joint(columns[0].name):
                notes.append(f"The column {columns[0].name!r} is taken as {joint}. If not, give --angle.")
            found.append(_unscaled_angle(joint, columns[0], notes))
    return asked + found


def choose_emg(table: Table, options: Options, angles: Sequence[Angle]) -> list[Column]:
    """The columns that the user names; or else all that could be EMG."""
    taken = [angle.column for angle in angles]
    if options.emg is not None:
        asked = find_columns(table.columns, options.emg)
        for column in asked:
            if column in taken:
                raise InputError(
                    f"The column {column.name!r} is given to both --emg and --angle. Choose one."
                )
        return asked
    free = [column for column in table.columns if column.role in ("emg", None) and column not in taken]
    if not table.exact:  # a few numbers beside the table, such as a mean, are no signal
        fewest = max((column.length for column in free), default=0) / 100
        free = [column for column in free if column.length > (0 if column.role else fewest)]
    named = [column for column in free if column.role == "emg"]
    voltages = [column for column in free if column.unit in VOLTS]
    if named:
        units = {column.unit for column in named} - {None}
        return [column for column in free if column.role == "emg" or column.unit in units]
    free = voltages or free
    fastest = max((column.clock.rate_hz for column in free if column.clock), default=0.0)
    return [column for column in free if column.clock is None or column.clock.rate_hz > 0.6 * fastest]


def last_resort(table: Table, notes: list[str]) -> list[Column]:
    """Where all the signals are named as something else, the voltages, such as EEG inputs used for EMG."""
    voltages = [c for c in table.columns if c.role == "other" and c.unit in VOLTS and c.length]
    if voltages:
        notes.append("No channel is named as EMG, so all the voltages are taken. To choose, give --emg.")
    return voltages


def note_left_out(table: Table, used: Sequence[Column], options: Options, notes: list[str]) -> None:
    left = [column for column in table.signals if column.length and column not in used]
    angles = [column.name for column in left if column.role == "angle"]
    if angles and not options.angles and not table.exact:
        notes.append(f"No joint is known for {listing(angles)}. To use one, give --angle JOINT=COLUMN.")
    others = [column.name for column in left if column.role not in ("angle", "trigger")]
    if others and options.emg is None:
        notes.append(f"Not taken as EMG: {listing(others)}. To choose for yourself, give --emg.")


def emg_unit(table: Table, emg: Sequence[Column], options: Options) -> tuple[str | None, FloatArray]:
    """The one unit of the EMG, and the factor that brings each column to it."""
    units = [column.unit or options.unit for column in emg]
    if emg and all(unit in VOLTS for unit in units) and options.unit != "counts":
        common = options.unit or str(units[0])
        return common, np.array([VOLTS[str(unit)] / VOLTS[common] for unit in units])
    stated = list(dict.fromkeys(unit for unit in units if unit))
    if len(stated) > 1:
        raise InputError(
            f"The EMG columns are in different units ({listing(stated)}). "
            f"Give --emg with columns of one unit, from: {choices(table.columns)}."
        )
    if options.unit and stated and stated != [options.unit] and stated[0] in (*VOLTS, "counts"):
        raise InputError(
            f"Its EMG is in {stated[0]}, which cannot be turned into {options.unit}. Drop --unit."
        )
    return options.unit or next(iter(stated), None), np.ones(len(emg))


def infer_kind(emg: Sequence[Column], rate_hz: float, notes: list[str]) -> SignalKind:
    """Raw EMG swings both ways about its mean within milliseconds; the other kinds rise from a floor."""
    some = emg[:: max(1, len(emg) // 8)]
    values = fetch(some, 0, min(max((column.length for column in some), default=0), SAMPLES_TO_JUDGE))
    kinds = [_kind_of(column[abs(column) < 1e30], rate_hz) for column in values.T]
    kind = max(kinds, key=lambda kind: kinds.count(kind) if kind else 0, default=None)
    if kind is None or kind == "raw":
        return "raw"
    notes.append(f"The EMG rises from a floor, so its kind is taken as {kind}. If not, give --kind.")
    return kind


def fill_sparse(angle: Angle, notes: list[str]) -> Angle:
    """An angle that is written only now and then, as a signal on a clock of its own."""
    column, clock = angle.column, angle.column.clock
    start = np.flatnonzero(np.isfinite(column.values(SAMPLES_TO_JUDGE)))
    if clock is None or len(start) < 2 or np.mean(np.diff(start) > 1) < 0.1:
        return angle
    values = column.values()
    rows = np.flatnonzero(np.isfinite(values))
    offsets_s = rows / clock.rate_hz if clock.offsets_s is None else clock.offsets_s[rows]
    rate_hz = (len(rows) - 1) / (offsets_s[-1] - offsets_s[0])
    own = Clock(rate_hz, clock.start_s + offsets_s[0], offsets_s - offsets_s[0], absolute=clock.absolute)
    notes.append(
        f"The column {column.name!r} has {len(rows)} values in {len(values)} rows; it is interpolated."
    )
    return replace(
        angle, column=replace(column, rows=single(values[rows]), index=0, length=len(rows), clock=own)
    )


def _asked_angle(table: Table, joint: str, text: str, notes: list[str]) -> Angle:
    scaled = _SCALED.fullmatch(text.strip())
    if scaled is None:
        if "*" in text and not matching(table.columns, text):
            raise InputError(
                f"Cannot read the angle {text!r}. Write COLUMN*DEGREES_PER_UNIT, such as 2*0.045, "
                f"with a column from: {choices(table.columns)}."
            )
        return _unscaled_angle(joint, find_column(table.columns, text), notes)
    gain, offset = float(scaled[2]), float(scaled[3] + scaled[4]) if scaled[3] else 0.0
    if gain == 0 or not math.isfinite(gain + offset):
        raise InputError(f"The degrees per unit in {text!r} must be a finite number other than 0.")
    return Angle(joint, find_column(table.columns, scaled[1]), math.radians(gain), math.radians(offset))


def _unscaled_angle(joint: str, column: Column, notes: list[str]) -> Angle:
    cure = f"--angle '{joint}={column.name}*DEGREES_PER_UNIT'"
    if column.unit is None:
        values = column.values(10 * SAMPLES_TO_JUDGE)
        largest = abs(values[np.isfinite(values)]).max(initial=0.0)
        if 0 < largest <= math.pi or largest > 360:
            notes.append(
                f"The column {column.name!r} has no unit and reaches {largest:.4g}. It is taken as degrees; "
                f"if it is not, give {cure} (57.2958 for radians)."
            )
    elif column.unit not in ANGLE_UNITS:
        raise InputError(f"The column {column.name!r} is in {column.unit}, not degrees. Give {cure}.")
    return Angle(joint, column, 1.0 if column.unit == "rad" else math.radians(1))


def _kind_of(values: FloatArray, rate_hz: float) -> SignalKind | None:
    lag = max(1, round(0.005 * rate_hz))
    if len(values) < 50 * lag or np.ptp(values) == 0:
        return None
    low, middle, high = np.quantile(values, [0.005, 0.5, 0.995])
    if not -0.02 * high <= low < high - low:
        return "raw"
    if np.var(values[lag:] - values[:-lag]) < 0.3 * np.var(values):
        return "envelope"
    if middle - low < 0.35 * (high - middle):
        return "rectified" if rate_hz >= 400 else "envelope"
    return "raw"
