"""Does what README.md says, in the current folder: each line of its `sh` blocks, and each `python` block.

The test command is left to `.ci/run`. A line that belongs "in a second terminal" runs until its block ends.
"""

import os
import re
import shlex
import subprocess
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path


def run_commands(block: str) -> None:
    with ExitStack() as terminals:
        for line in block.splitlines():
            if "/pytest" in line:
                continue
            print(f"$ {line}", flush=True)
            began_s = time.monotonic()
            if "in a second terminal" in line:
                server = subprocess.Popen(shlex.split(line, comments=True), stdout=subprocess.PIPE)
                terminals.enter_context(server)
                terminals.callback(server.terminate)
                if not server.stdout.readline():
                    raise SystemExit("It ended before it served.")
            else:
                subprocess.run(["bash", "-euc", line], check=True)
            print(f"  ({time.monotonic() - began_s:.0f} s)", flush=True)


def run_python(block: str) -> None:
    """From another folder, so that the installed myotwin is imported, and not the sources that lie here."""
    print(block, flush=True)
    with tempfile.TemporaryDirectory() as folder:
        script = Path(folder, "readme.py")
        script.write_text(block, encoding="utf-8")
        subprocess.run([".venv/bin/python", script], check=True)


if __name__ == "__main__":
    os.environ["PATH"] = f"{Path('.venv/bin').resolve()}{os.pathsep}{os.environ['PATH']}"
    readme = Path("README.md").read_text(encoding="utf-8")
    for language, block in re.findall(r"^```(sh|python)\n(.*?)^```", readme, re.MULTILINE | re.DOTALL):
        (run_commands if language == "sh" else run_python)(block)
