"""Known signals, and stand-ins that send given bytes as a device would."""

import os
import select
import socket
import threading
import time
from contextlib import contextmanager, suppress

import numpy as np

from myocore.recording import Recording, concatenate
from tests.tools import require_pseudo_terminals


def known_recording(rate_hz, duration_s=4.0, n_channels=2):
    """Noise, which shows any shift by a sample, and an elbow that bends at 20 degrees a second."""
    n_samples = round(duration_s * rate_hz)
    return Recording(
        emg=np.random.default_rng(0).normal(0, 300, (n_samples, n_channels)),
        rate_hz=rate_hz,
        channels=("biceps", "triceps", *(f"e{k}" for k in range(2, n_channels)))[:n_channels],
        unit="uV",
        angles=np.radians(20 * np.arange(n_samples) / rate_hz),
        joints=("elbow_flexion",),
    )


def take(source, duration_s, block_s=0.05):
    blocks = []
    for block in source.blocks(block_s):
        blocks.append(block)
        if len(blocks) * block_s >= duration_s - 1e-9:
            break
    return concatenate(blocks)


def drain(source, into):
    """Read until the source ends or fails."""
    for block in source.blocks(0.1):
        into.append(block)


@contextmanager
def in_thread(work):
    """Run `work(stop)` for the length of the block."""
    stop = threading.Event()
    thread = threading.Thread(target=work, args=(stop,))
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


def paced(pieces, period_s, stop):
    began_s = time.perf_counter()
    for k, piece in enumerate(pieces):
        if stop.wait(max(0, began_s + k * period_s - time.perf_counter())):
            return
        yield piece


@contextmanager
def serial_board(pieces, period_s):
    """A pseudo-terminal that sends a piece each period once it is opened. `pieces` may depend on the port."""
    require_pseudo_terminals()
    import tty

    ours, theirs = os.openpty()
    tty.setraw(theirs)
    name = os.ttyname(theirs)
    os.close(theirs)
    os.set_blocking(ours, False)

    def send(stop):
        while select.select([ours], [], [], 0)[0] and not stop.wait(0.005):
            pass
        stop.wait(0.15)
        for piece in paced(pieces(ours) if callable(pieces) else pieces, period_s, stop):
            with suppress(OSError):
                os.write(ours, piece)

    try:
        with in_thread(send):
            yield f"arduino:{name}"
    finally:
        os.close(ours)


@contextmanager
def tcp_server(pieces, bytes_per_s=float("inf"), *, hang_up=True):
    """Sends each piece when its last byte is due."""
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(10)

        def send(stop):
            with server.accept()[0] as connection, suppress(OSError):
                connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                due_s = time.perf_counter()
                for piece in pieces:
                    due_s += len(piece) / bytes_per_s
                    if stop.wait(max(0, due_s - time.perf_counter())):
                        return
                    connection.sendall(piece)
                if not hang_up:
                    stop.wait()

        with in_thread(send):
            yield f"biosemi:127.0.0.1:{server.getsockname()[1]}"
