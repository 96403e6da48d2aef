"""The sensors that can stand between the skin and the file. docs/models.md gives the sources."""

import math
from dataclasses import dataclass, replace
from typing import Literal

from myocore.errors import InputError, unknown_name
from myocore.recording import SignalKind

MIN_RATE_HZ, MAX_RATE_HZ = 200.0, 10_000.0
MIN_SKIN_RATE_HZ = 2000.0

_STRONGEST_EMG_UV = 2000.0  # a maximal contraction gives an RMS of up to 1500
_LARGEST_OFFSET_UV = 300_000.0  # electrodes give tens of millivolts; an amplifier rests at half its supply


@dataclass(frozen=True, kw_only=True)
class Amplifier:
    """A MyoWare 2.0: first-order filters, and an output in volts that cannot leave its supply."""

    output: SignalKind = "raw"
    supply_v: float = 5.0
    gain: float = 200.0
    band_hz: tuple[float, float] = (20.8, 498.4)
    envelope_hz: float = 3.6
    envelope_gain: float = 25.0  # after the first stage; the potentiometer stands at 24 kΩ


@dataclass(frozen=True, kw_only=True)
class Converter:
    """An analogue-to-digital converter. `span` is in volts after an amplifier, else in microvolts."""

    bits: int
    span: tuple[float, float]
    noise_steps: float = 0.0

    @property
    def step(self) -> float:
        return (self.span[1] - self.span[0]) / 2**self.bits


@dataclass(frozen=True, kw_only=True)
class Encoder:
    """A rotary encoder that software reads now and then, holding the last reading in between."""

    joint: str = "elbow_flexion"
    steps_per_turn: int = 2400
    poll_hz: float = 50.0
    jitter_s: float = 0.002


@dataclass(frozen=True, kw_only=True)
class Sensor:
    """A device as a chain of parts. With no `anti_alias` filter, it aliases as the real one would."""

    description: str
    rate_hz: float
    unit: str
    amplifier: Amplifier | None = None
    anti_alias: Literal["sharp", "sinc"] | None = None
    offset_sd_uv: float = 0.0
    converter: Converter | None = None
    encoder: Encoder | None = None

    @property
    def kind(self) -> SignalKind:
        return self.amplifier.output if self.amplifier else "raw"

    @property
    def converter_noise_uv(self) -> float:
        """RMS at the skin of what a converter of raw EMG adds: its rounding, and its own noise."""
        if self.converter is None or self.kind != "raw":
            return 0.0
        uv_per_step = self.converter.step * (1e6 / self.amplifier.gain if self.amplifier else 1)
        return uv_per_step * math.sqrt(1 / 12 + self.converter.noise_steps**2)


def _myoware(output: SignalKind, description: str) -> Sensor:
    return Sensor(description=description, rate_hz=1000.0, unit="V", amplifier=Amplifier(output=output))


def _arduino(output: SignalKind, bits: int, supply_v: float, description: str) -> Sensor:
    return replace(
        _myoware(output, description),
        unit="counts",
        amplifier=Amplifier(output=output, supply_v=supply_v),
        converter=Converter(bits=bits, span=(0.0, supply_v), noise_steps=0.4),
    )


SENSORS = {
    "ideal": Sensor(description="Microvolts at the skin", rate_hz=2048.0, unit="uV", anti_alias="sharp"),
    "myoware-raw": _myoware("raw", "MyoWare RAW pin: 20-500 Hz, gain 200, about 2.5 V"),
    "myoware-rectified": _myoware("rectified", "MyoWare RECT pin: the raw signal, full-wave rectified"),
    "myoware-envelope": _myoware("envelope", "MyoWare ENV pin: rectified and smoothed at 3.6 Hz, 0-5 V"),
    "mydaq": Sensor(
        description="MyoWare RAW into an NI myDAQ at 16 bits, with a polled, stepped elbow encoder",
        rate_hz=10_000.0,
        unit="V",
        amplifier=Amplifier(),
        converter=Converter(bits=16, span=(-10.0, 10.0), noise_steps=0.4),
        encoder=Encoder(),
    ),
    "arduino": _arduino("raw", 10, 5.0, "MyoWare RAW into an Arduino Uno: 10 bits over 5 V"),
    "arduino-12bit": _arduino("raw", 12, 3.3, "MyoWare RAW into an Arduino Due: 12 bits over 3.3 V"),
    "arduino-envelope": _arduino(
        "envelope", 10, 5.0, "MyoWare ENV into an Arduino Uno; clips in hard effort"
    ),
    "biosemi": Sensor(
        description="BioSemi ActiveTwo: 24 bits, with the electrodes' offsets left in",
        rate_hz=2048.0,
        unit="uV",
        anti_alias="sinc",
        offset_sd_uv=8000.0,
        converter=Converter(bits=24, span=(-262_144.0, 262_144.0)),
    ),
}


def find_sensor(name: str) -> Sensor:
    if name not in SENSORS:
        raise unknown_name("device", name, SENSORS)
    return SENSORS[name]


def seems_amplified(rms_uv: float, offset_uv: float) -> bool:
    """Whether raw EMG of this size cannot be the voltage at the skin."""
    return rms_uv > _STRONGEST_EMG_UV or abs(offset_uv) > _LARGEST_OFFSET_UV


def sampling(device: str, rate_hz: float | None = None) -> tuple[float, int]:
    """The device's rate, and the least whole factor by which the skin must be sampled faster to carry EMG."""
    rate_hz = find_sensor(device).rate_hz if rate_hz is None else rate_hz
    if not MIN_RATE_HZ <= rate_hz <= MAX_RATE_HZ:
        raise InputError(
            f"rate_hz cannot be {rate_hz:g}. It must be from {MIN_RATE_HZ:g} to {MAX_RATE_HZ:g}."
        )
    return float(rate_hz), math.ceil(MIN_SKIN_RATE_HZ / rate_hz - 1e-9)
