"""What a column's heading says: its name, its unit, and what it holds."""

import re
import unicodedata
from collections.abc import Iterable
from typing import Literal

from myocore.joints import JOINTS
from myocore.units import VOLTS

#: "text" and "time" columns count when columns are numbered, but are not signals.
Role = Literal["emg", "angle", "trigger", "other", "time", "counter", "text"]

SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0}
ANGLE_UNITS = ("deg", "rad")

_SPELLINGS = {
    "uV": "uv μv мкв microvolt microvolts",
    "mV": "mv мв millivolt millivolts",
    "V": "v volt volts",
    "counts": "counts adc lsb bits adc_counts adc_units raw_adc",
    "deg": "deg degs degree degrees ° grad graus grados",
    "rad": "rad rads radian radians",
    "s": "s с sec secs second seconds",
    "ms": "ms мс msec millis millisec millisecond milliseconds",
    "us": "us μs usec micros microsecond microseconds",
    "ns": "ns nanos nanosecond nanoseconds",
    "min": "min minutes",
}
_UNITS = {spelling: unit for unit, spellings in _SPELLINGS.items() for spelling in spellings.split()}
_BRACKETED_UNIT = re.compile(r"(.*?)\s*(?:\[([^\[\]]*)\]|[(（]([^()]*)[)）])", re.DOTALL)
#: A LabVIEW graph's export puts the plot's name after the axis's: `Voltage (V) - Dev1/ai0`.
_AXIS_AND_PLOT = re.compile(r"(.+?)( ?[(\[][^()\[\]]+[)\]])( - .+)")
_TRAILING_UNIT = re.compile(r"(.+?)[ _/,]+([^ _/,]+)")
_OTHER_UNIT = re.compile(r"g|kg|N|N[. ]?m+|[cm]?m|%|Hz|°C|\S+/\S+|a\.?u\.?")


def _any_word(words: str) -> re.Pattern[str]:
    return re.compile(rf"\b(?:{'|'.join(words.split())})\b")


_TIME = _any_word(
    "times? timestamps? stamp datetime elapsed epoch clock zeit tiempo temps tempo czas tijd время 时间 時間"
)
_COUNTER = re.compile(r"(sample|frame|sub frame|index|idx|row|packet|n? ?seq|counter|unnamed|n|no|nr)s?"
                      r"( (index|number|no|nr|id|count|counter|0))?")  # fmt: skip
_TRIGGER = _any_word(r"status trig(ger)?s? markers? events? sync")
_ANGLE = _any_word(r"angles? angulo winkel gonio\w* encoder")
_OTHER = _any_word(
    r"acc accel\w* gyro?\w* mag imu quat\w* force torque moment velocity vel speed load weight temp "
    r"temperature battery labels? class gesture (re)?stimulus (re)?repetition trial subject glove "
    r"eeg ecg ekg eog eda resp seq threshold ^max$"
)
_JOINT_WORDS = {
    "elbow_flexion": r"^(?!.*\b(pro|sup|dev|rot|abd)).*\belbow\b.*\b(flex(ion)?|angle)\b|^(angle )?elbow$",
    "shoulder_flexion": r"\b(shoulder|arm) (\w+ )?flex(ion)?\b",
    "shoulder_abduction": r"\bshoulder (\w+ )?abd(uction)?\b",
}


def standard_unit(text: str | None) -> str | None:
    """Our spelling of a unit that we know; any other is left as it is."""
    if text is None or not text.strip():
        return None
    return _UNITS.get(_folded(text).replace(" ", "_"), text.strip())


def is_unit(text: str) -> bool:
    return _folded(text).replace(" ", "_") in _UNITS or bool(_OTHER_UNIT.fullmatch(text))


def split_heading(heading: str) -> tuple[str, str | None]:
    """The name and unit in `biceps [uV]`, `Time (s)` or `angle_deg`. A bare unit stays in the name."""
    heading = heading.strip()
    if len(heading) > 500:
        return heading, None
    if match := _BRACKETED_UNIT.fullmatch(_AXIS_AND_PLOT.sub(r"\1\3\2", heading)):
        name, square, curved = match.groups()
        if name and (is_unit(curved.strip()) if square is None else not square.isdigit()):
            return name, standard_unit(square or curved)
    match = _TRAILING_UNIT.fullmatch(heading)
    unit = _UNITS.get(_folded(match[2])) if match else None
    # Only a time has a unit of time: `flexor_s` is not in seconds, nor `sensor min` in minutes.
    if match and unit and (unit not in SECONDS or role_of(match[1], None) == "time"):
        return heading, unit
    return heading, _UNITS.get(_folded(heading)) if len(heading) > 1 else None


def role_of(name: str, unit: str | None) -> Role | None:
    """What a column holds, if its name or unit tells."""
    words = words_of(name)
    if unit in SECONDS:
        return "time"
    if unit in ANGLE_UNITS or name in JOINTS:
        return "angle"
    if unit not in VOLTS and (re.fullmatch("t( emg| angles?)?|x value", words) or _TIME.search(words)):
        return "time"
    if "emg" in words.replace(" ", "") and not re.search(r"\b(acc|gyro?|mag|status)\b", words):
        return "emg"
    if _COUNTER.fullmatch(words) and unit not in VOLTS:
        return "counter"
    if _TRIGGER.search(words):
        return "trigger"
    if _OTHER.search(words) or (unit is not None and _OTHER_UNIT.fullmatch(unit) and unit[0] not in "a%"):
        return "other"
    return "angle" if _ANGLE.search(words) or likely_joint(name) else None


def named_joint(name: str) -> str | None:
    """The joint that a column is named after, in any case and with any word separator."""
    spelled = re.sub(r"_(deg|degrees|rad|radians)$", "", words_of(name).replace(" ", "_"))
    return spelled if spelled in JOINTS else None


def likely_joint(name: str) -> str | None:
    """The joint that another program's name, such as `r_elbow_flex`, seems to mean."""
    words = re.sub(r" (deg|degrees|rad|radians)$", "", words_of(name))
    found = (joint for joint, pattern in _JOINT_WORDS.items() if re.search(pattern, words))
    return named_joint(name) or next(found, None)


def distinct(names: Iterable[str]) -> list[str]:
    """The names, with `#2`, `#3` and so on after those that repeat."""
    counts: dict[str, int] = {}
    for name in names:
        unique = name
        while unique in counts:
            counts[name] += 1
            unique = f"{name}#{counts[name]}"
        counts[unique] = 1
    return list(counts)


def _folded(text: str) -> str:
    return unicodedata.normalize("NFKC", text.replace("º", "°")).strip().casefold()


def words_of(name: str) -> str:
    """In lower case and spaced: `rElbow_flex2` gives `r elbow flex 2`."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Za-z])(?=\d)", " ", name[:200])
    return " ".join(re.findall(r"[^\W_]+", _folded(spaced)))
