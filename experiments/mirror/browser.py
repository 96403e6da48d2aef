"""The view in a browser: what goes to the page, and what comes back from its controls."""

import json
import math
import threading
import time
from collections import deque
from collections.abc import Generator, Sequence
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from experiments.mirror.feed import BLOCK_S, LIVE_BLOCK_S
from experiments.mirror.loop import ERROR_WINDOW_S, LEAD_IN_S
from experiments.mirror.server import PageServer
from experiments.mirror.traces import COLOURS, extremes, shown_channels, true_angles, unit_label
from experiments.mirror.view import Control, Moment, View
from myocore.arrays import FloatArray
from myocore.errors import unknown_name
from myocore.recording import Recording
from sim.virtual_human.body import Body
from sim.virtual_human.glowscript import describe_body, describe_frame, scripts

PAGE_FOLDER = Path(__file__).with_name("page")
#: A page that is being reloaded is gone for a moment, which must not end the mirror.
RELOAD_S = 3.0
#: While nothing happens, an empty event is sent this often: only by writing is a closed tab noticed.
PULSE_S = 0.25
#: A pause in which a tab's thread gets Python's lock, and sends the pose before the next block is worked on.
HAND_OVER_S = 0.0003
NOTICE_S = 12.0
MAX_CHANNELS = 8
KEPT_ROWS = round(LEAD_IN_S / LIVE_BLOCK_S)


class BrowserView(View):
    """Every tab gets the newest pose, and the rows of the plots that it has not had. A slow tab skips poses.

    The view counts as closed once it has had a tab and has none.
    """

    has_controls = True

    def __init__(self, body: Body, first: Recording, *, title: str, port: int = 0) -> None:
        self._body = body
        self._channels = shown_channels(first.channels, MAX_CHANNELS)
        self._strength: float | None = None
        # Entered directly: Ctrl-C can fall inside a `Condition`'s own entry, and leave its lock held.
        self._lock = threading.RLock()
        self._changed = threading.Condition(self._lock)
        # Each topic's newest value, and the version at which it was set.
        self._topics: dict[str, tuple[int, Any]] = {}
        self._rows: deque[dict[str, Any]] = deque(maxlen=KEPT_ROWS)
        self._version = self._n_rows = self._n_tabs = 0
        self._last_tab_left_at = self._notice_ends_at = math.inf
        self._controls: dict[str, Control] = {}
        self._requests: dict[str, Any] = {}
        self._server = PageServer(port, self._files(first, title), self._events, self._request)
        self.url, self.port = self._server.url, self._server.server_address[1]

    @property
    def is_open(self) -> bool:
        return self._n_tabs > 0 or time.monotonic() - self._last_tab_left_at <= RELOAD_S

    def wait_for_tab(self, timeout_s: float) -> None:
        deadline = time.monotonic() + timeout_s
        while not self._n_tabs and time.monotonic() < deadline:
            time.sleep(0.05)

    def show(self, moment: Moment) -> None:
        if (capacity := moment.block.truth.get("capacity")) and capacity.values.size:
            (self._strength,) = _listed([capacity.values[-1].min()])
        state: dict[str, Any] = {
            "frame": describe_frame(self._body, self._body.frame(moment.posture)),
            "joints": moment.joints,
            "isCue": moment.is_cue,
            "model": moment.model,
            "errors": {
                model: dict(zip(errors, _listed(list(errors.values())), strict=True))
                for model, errors in moment.errors_deg.items()
            },
            "strength": self._strength,
        }
        rows = self._rows_of(moment)
        state["delayMs"] = _listed([1000 * (time.perf_counter() - moment.taken_at)])[0]
        with self._lock:
            self._rows.extend(rows)
            self._n_rows += len(rows)
            self._publish("moment", state)
        if self._n_tabs:
            time.sleep(HAND_OVER_S)
        if time.monotonic() > self._notice_ends_at:
            self.announce("")

    def forget(self) -> None:
        with self._lock:
            self._rows.clear()
            self._publish("afresh", True)

    def announce(self, text: str, *, lasting: bool = True) -> None:
        self._notice_ends_at = math.inf if lasting else time.monotonic() + NOTICE_S
        if text != self._topics.get("caption", (0, ""))[1]:
            self._publish("caption", text)

    def offer(self, controls: Sequence[Control]) -> None:
        self._controls = {control.key: control for control in controls}
        self._publish("controls", [{k: v for k, v in vars(one).items() if k != "apply"} for one in controls])

    def requests(self) -> dict[str, Any]:
        with self._lock:
            requests, self._requests = self._requests, {}
        return requests

    def close(self) -> None:
        with self._lock:
            self._publish("ended", True)
            self._changed.wait_for(lambda: self._n_tabs == 0, PULSE_S)
        self._server.close()

    def _files(self, first: Recording, title: str) -> dict[str, bytes]:
        paths = scripts() | {path.name: path for path in PAGE_FOLDER.iterdir()}
        files = {f"/{name}": path.read_bytes() for name, path in paths.items()}
        files["/"] = files.pop("/index.html")
        files["/setup.json"] = _packed(
            {
                "title": title,
                "body": describe_body(self._body),
                "channels": self._channels,
                "unit": unit_label(first.unit),
                "startS": first.start_s,
                "colours": COLOURS,
                "spanS": LEAD_IN_S,
                "errorWindowS": ERROR_WINDOW_S,
            }
        )
        return files

    def _rows_of(self, moment: Moment) -> list[dict[str, Any]]:
        """The block thinned for the plots: each row ends at `t`, and has the extremes of the EMG up to it."""
        block = moment.block
        size = math.ceil(block.n_samples / max(1, round(block.duration_s / BLOCK_S)))
        lows, highs = extremes(block.emg[:, [block.channels.index(name) for name in self._channels]], size)
        lasts = np.minimum(size * np.arange(1, len(lows) + 1), block.n_samples) - 1
        traces = {"estimate": moment.angles, "truth": true_angles(block, moment.joints)}
        if moment.bounds is not None:
            traces["below"], traces["above"] = moment.bounds
        return [
            {
                "t": round(block.start_s + (last + 1) / block.rate_hz, 6),
                "low": _listed(low),
                "high": _listed(high),
                **{
                    name: dict(zip(moment.joints, _listed(np.degrees(angles[last])), strict=True))
                    for name, angles in traces.items()
                },
            }
            for last, low, high in zip(lasts.tolist(), lows, highs, strict=True)
        ]

    def _publish(self, topic: str, value: Any) -> None:
        with self._lock:
            self._version += 1
            self._topics[topic] = self._version, value
            self._changed.notify_all()

    def _request(self, key: Any, value: Any) -> None:
        if key not in self._controls:
            raise unknown_name("control", key, self._controls)
        self._controls[key].check(value)
        with self._lock:
            self._requests[key] = value

    def _events(self) -> Generator[bytes, None, None]:
        version = n_rows = 0
        with self._lock:
            self._n_tabs += 1
        try:
            news: dict[str, Any] = {}
            while "ended" not in news:
                with self._lock:
                    if version == self._version:
                        self._changed.wait(PULSE_S)
                    news = {topic: value for topic, (when, value) in self._topics.items() if when > version}
                    news["rows"] = list(islice(reversed(self._rows), self._n_rows - n_rows))[::-1]
                    version, n_rows = self._version, self._n_rows
                yield b"data: " + _packed(news) + b"\n\n"
        finally:
            with self._lock:
                self._n_tabs -= 1
                self._last_tab_left_at = time.monotonic()
                self._changed.notify_all()


def _listed(values: FloatArray | Sequence[float]) -> list[float | None]:
    """JSON has no NaN."""
    return [float(f"{value:.6g}") if math.isfinite(value) else None for value in values]


def _packed(value: Any) -> bytes:
    return json.dumps(value, separators=(",", ":"), allow_nan=False).encode()
