"""PyBullet's window, in a process of its own.

PyBullet holds Python's lock while it waits for the screen, and ends its whole process when it cannot have a
window. Kept apart, it can neither delay the mirror nor take a recording down with it.
"""

import os
import pickle
import signal
import subprocess
import sys
import threading
from contextlib import closing, suppress
from typing import IO, Any

from myocore.arrays import FloatArray
from myocore.errors import MyotwinError
from sim.virtual_human.body import Body, Frame
from sim.virtual_human.bullet import BulletFigure, require_pybullet
from sim.virtual_human.camera import live_camera

#: With nothing new to draw, the window is asked this often whether it is still there.
PULSE_S = 0.2
CLOSING_S = 3.0
INSTEAD = "Use --view browser, or --video FILE to make a film."


def require_window() -> None:
    require_pybullet()
    if sys.platform == "linux" and not os.environ.get("DISPLAY"):
        raise MyotwinError(f"There is no display for PyBullet's window. {INSTEAD}")


class FigureWindow:
    """Shows the newest frame that it has been given. `hand` is where PyBullet last had the measured grip."""

    def __init__(self, body: Body, first: Frame) -> None:
        require_window()
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
        )
        self._frame, self._is_fresh, self._is_closing = first, threading.Event(), False
        self._thread = threading.Thread(target=self._keep_drawing, daemon=True)
        try:
            self.hand: FloatArray = self._ask((body, first))
        except BaseException as error:
            self._end_process()
            if isinstance(error, EOFError | OSError):
                raise MyotwinError(
                    f"PyBullet cannot open a window with OpenGL 3 on this display. {INSTEAD}"
                ) from error
            raise
        self._thread.start()

    @property
    def is_open(self) -> bool:
        return self._thread.is_alive()

    def show(self, frame: Frame) -> None:
        self._frame = frame
        self._is_fresh.set()

    def close(self) -> None:
        self._is_closing = True
        self._is_fresh.set()
        self._thread.join(CLOSING_S)
        self._end_process()

    def _keep_drawing(self) -> None:
        with suppress(EOFError, OSError, ValueError):  # which is how a closed window shows
            while not self._is_closing:
                self._is_fresh.wait(PULSE_S)
                self._is_fresh.clear()
                self.hand = self._ask(self._frame)

    def _ask(self, request: Any) -> FloatArray:
        assert self._process.stdin
        assert self._process.stdout
        _send(self._process.stdin, request)
        return pickle.load(self._process.stdout)

    def _end_process(self) -> None:
        with suppress(OSError), self._process:
            self._process.kill()


def _send(pipe: IO[bytes], message: Any) -> None:
    pickle.dump(message, pipe)
    pipe.flush()


def _serve() -> None:
    """Draw each frame that the mirror sends, and answer with the place of the hand."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the mirror, which then closes the window
    with os.fdopen(os.dup(1), "wb") as answers:
        os.dup2(2, 1)  # PyBullet prints, which would garble the answers
        body, frame = pickle.load(sys.stdin.buffer)
        with closing(BulletFigure(body, live_camera(body), window=True)) as figure:
            figure.reveal(frame)
            while figure.is_open:
                figure.show(frame, most_colours=1)
                _send(answers, figure.hand_position())
                frame = pickle.load(sys.stdin.buffer)


if __name__ == "__main__":
    _serve()
