"""The picture of a recording: its EMG above its angles, with any estimates of them."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from myocore.arrays import FloatArray
from myocore.errors import InputError, unknown_name
from myocore.joints import JOINTS
from myocore.outputs import atomic_output
from myocore.recording import Recording
from myocore.style import FIGURE_DPI, INK, STYLE, WIDTH_IN, colour
from myocore.traces import draw_angle, draw_band, draw_emg, draw_levels
from myocore.wording import listing

#: More channels than this are drawn as a map of their levels.
MOST_TRACES = 8
PICTURES = (".png", ".svg", ".pdf")

_TRACE_IN, _MAP_IN, _JOINT_IN, _ALL_JOINTS_IN, _MARGIN_IN = 0.7, 3.0, 1.9, 5.5, 0.9

#: By label and then by joint: radians, evenly spread from a recording's first sample to its last. They are
#: (points,), or rows of such: the angles, and then perhaps their low and high bounds.
Estimates = Mapping[str, Mapping[str, FloatArray]]


def plot_recording(
    recording: Recording, estimate: Any, joints: Sequence[str] | None, path: str | Path | None
) -> Figure:
    """See `Recording.plot`."""
    if path is not None:
        check_picture(path)
    if not recording.n_samples or not (recording.channels or recording.joints):
        raise InputError("The recording is empty, so there is nothing to plot. Check how it was cropped.")
    asked = None if joints is None else _known_joints(joints)
    estimates = _estimates(recording, estimate, asked)
    estimated = tuple(dict.fromkeys(joint for angles in estimates.values() for joint in angles))
    for joint in asked or ():
        if joint not in (available := dict.fromkeys(recording.joints + estimated)):
            raise InputError(f"There is no {joint} to plot. The joints are: {listing(available) or 'none'}.")
    shown = (estimated or recording.joints) if asked is None else asked
    if path is not None:
        figure = recording_figure(recording, estimates, shown)
        save_picture(figure, path)
        return figure

    import matplotlib.pyplot as plt

    figure = recording_figure(recording, estimates, shown, new_figure=plt.figure)
    if figure.canvas.required_interactive_framework:
        plt.show()
    return figure


def recording_figure(
    recording: Recording,
    estimates: Estimates,
    joints: Sequence[str],
    *,
    colours: Mapping[str, str] | None = None,
    new_figure: Any = Figure,
) -> Figure:
    """Each of the `joints` has a panel if there are estimates; otherwise they share one."""
    as_map = len(recording.channels) > MOST_TRACES
    panels = [[joint] for joint in joints] if estimates else [joints] * bool(joints)
    emg_heights = [_MAP_IN] if as_map else [_TRACE_IN if panels else 1.3] * len(recording.channels)
    heights = emg_heights + [min(_JOINT_IN, _ALL_JOINTS_IN / len(panels)) for _ in panels]
    with mpl.rc_context(STYLE):
        figure = new_figure(figsize=(WIDTH_IN, sum(heights) + _MARGIN_IN), layout="constrained")
        rows = figure.subplots(len(heights), sharex=True, height_ratios=heights, squeeze=False)[:, 0]
        if as_map:
            draw_levels(rows[0], recording)
        else:
            for axes, channel in zip(rows, recording.channels, strict=False):
                draw_emg(axes, recording, channel)
        angle_rows = rows[len(emg_heights) :]
        for axes, names in zip(angle_rows, panels, strict=True):
            if estimates:
                _draw_joint(axes, recording, names[0], estimates, colours or {})
            else:
                _draw_joints(axes, recording, names)
        rows[-1].set_xlabel("time [s]")
        rows[-1].set_xlim(recording.start_s, recording.start_s + recording.duration_s)
        figure.align_ylabels(rows)
        if keys := {one.get_label(): one for axes in angle_rows for one in (*axes.lines, *axes.patches)}:
            figure.legend(keys.values(), keys, loc="outside upper right", ncols=5)
    return figure


def joint_label(joint: str) -> str:
    return joint.replace("_", " ")


def check_picture(path: str | Path) -> None:
    if Path(path).suffix.lower() not in PICTURES:
        raise InputError(f"Cannot draw {path}. End its name in {', '.join(PICTURES)}.")


def save_picture(figure: Figure, path: str | Path) -> None:
    with atomic_output(path) as scratch, mpl.rc_context(STYLE):
        figure.savefig(scratch, format=Path(path).suffix[1:].lower(), dpi=FIGURE_DPI)


def _draw_joint(
    axes: Axes, recording: Recording, joint: str, estimates: Estimates, colours: Mapping[str, str]
) -> None:
    if joint in recording.joints:
        label = "cue" if _is_cue(recording, joint) else "true"
        draw_angle(axes, recording, recording.angle(joint), label=label, color=INK, linewidth=2.0)
    for index, (label, angles) in enumerate(estimates.items()):
        if joint in angles:
            line_colour = colours.get(label, colour(index))
            rows = np.atleast_2d(angles[joint])
            draw_angle(axes, recording, rows[0], label=label, color=line_colour, linewidth=1.2)
            if len(rows) > 1:
                draw_band(axes, recording, rows[1:], line_colour)
    axes.set_ylabel(joint.replace("_", "\n") + " [°]")


def _draw_joints(axes: Axes, recording: Recording, joints: Sequence[str]) -> None:
    for index, joint in enumerate(joints):
        label = joint_label(joint) + " (cue)" * _is_cue(recording, joint)
        draw_angle(axes, recording, recording.angle(joint), label=label, color=colour(index))
    axes.set_ylabel("angle [°]")


def _is_cue(recording: Recording, joint: str) -> bool:
    return joint in recording.provenance.get("cued_joints", ())


def _known_joints(joints: Sequence[str]) -> tuple[str, ...]:
    names = (joints,) if isinstance(joints, str) else tuple(joints)
    for name in names:
        if name not in JOINTS:
            raise unknown_name("joint", name, JOINTS)
    return names


def _estimates(recording: Recording, given: Any, asked: tuple[str, ...] | None) -> Estimates:
    if given is None:
        return {}
    labelled = given if isinstance(given, Mapping) else {getattr(given, "name", "") or "estimate": given}
    return {str(label): _by_joint(recording, one, asked) for label, one in labelled.items()}


def _by_joint(recording: Recording, estimate: Any, asked: tuple[str, ...] | None) -> dict[str, FloatArray]:
    cure = "Give a fitted model, its angles as (samples, joints) in radians, or a dict of such by label."
    if getattr(estimate, "gives_interval", False):
        predicted = estimate.predict_interval(recording)
    else:
        predicted = estimate.predict(recording) if hasattr(estimate, "predict") else estimate
    try:
        angles = np.asarray(predicted.angles if hasattr(predicted, "low") else predicted, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(f"A {type(estimate).__name__} is not an estimate. {cure}") from None
    if angles.ndim not in (1, 2) or len(angles) != recording.n_samples:
        raise InputError(
            f"The estimate has shape {angles.shape}, but there are {recording.n_samples} samples. {cure}"
        )
    parts = predicted if hasattr(predicted, "low") else [angles]
    columns = np.stack([np.reshape(part, (len(angles), -1)).T for part in parts], axis=1)
    moving = [joint for joint in recording.joints if joint in recording.provenance.get("moving_joints", ())]
    for names in (getattr(estimate, "joints_", ()), asked or (), recording.joints, moving):
        if len(names) == len(columns):
            return dict(zip(names, columns, strict=True))
    raise InputError(f"Cannot tell the joints of the estimate's {len(columns)} columns. Give joints=[...].")
