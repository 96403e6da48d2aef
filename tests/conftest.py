import gc
import os
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import settings

from myotwin.cli import main
from tests.scheduling import *  # noqa: F403 (its hooks)

# Tests run side by side, and so do the programs that they start.
os.environ.setdefault("OMP_NUM_THREADS", "1")

# The libraries keep millions of objects, which Python would otherwise keep searching for garbage.
gc.set_threshold(20_000)


def pytest_collection_finish():
    gc.freeze()


settings.register_profile("quick", max_examples=30, derandomize=True, deadline=None, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def shared():
    """The folder of reference tables and real recordings, which is not part of the project."""
    folder = Path(os.environ.get("MYOTWIN_SHARED", Path(__file__).parents[2] / "shared"))
    if not (folder / "recordings").is_dir():
        pytest.skip("the reference data are absent; MYOTWIN_SHARED names their folder")
    return folder


@dataclass
class Outcome:
    status: int
    out: str
    err: str


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Runs the command line in a scratch folder."""
    monkeypatch.chdir(tmp_path)

    def run_command(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Outcome(stop.value.code, *capsys.readouterr())

    return run_command
