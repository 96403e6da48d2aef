"""The traces that reports show."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure

from myocore.arrays import FloatArray
from myocore.plots import MOST_TRACES, recording_figure
from myocore.recording import Recording

MAX_CHANNELS = 4


def trace_figure(
    recording: Recording,
    estimates: Mapping[str, FloatArray],
    joints: Sequence[str],
    *,
    bounds: Mapping[str, FloatArray] | None = None,
    colours: Mapping[str, str] | None = None,
) -> Figure:
    """The first few channels' EMG, or an array's map, above each joint's measured and estimated angles.

    An estimate is (points, joints) in radians, evenly spread from the first sample to the last. Its low and
    high `bounds`, if it has them, are (2, points, joints).
    """
    if len(recording.channels) <= MOST_TRACES:
        recording = recording.pick(channels=recording.channels[:MAX_CHANNELS])
    by_joint = {}
    for label, angles in estimates.items():
        parts = np.stack([angles.T, *(edge.T for edge in (bounds or {}).get(label, ()))], axis=1)
        by_joint[label] = dict(zip(joints, parts, strict=True))
    return recording_figure(recording, by_joint, joints, colours=colours)
