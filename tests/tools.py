"""What tests need from the machine. Without it they skip, or fail if MYOTWIN_REQUIRE_TOOLS is set."""

import importlib.util
import os
import shutil
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest

LSL_CONFIG = """\
[ports]
IPv6 = disable
[multicast]
ResolveScope = machine
MachineAddresses = {127.0.0.1}
AddressesOverride = {127.0.0.1}
Interfaces = {127.0.0.1}
[lab]
KnownPeers = {127.0.0.1}
[log]
level = -2
"""
CHROMIUM_FLAGS = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-first-run",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]


def require(present, what):
    if not present:
        reason = f"{what} is missing; see .ci/install-*-tools and the README's test command"
        (pytest.fail if os.environ.get("MYOTWIN_REQUIRE_TOOLS") else pytest.skip)(reason)


def require_package(name):
    require(importlib.util.find_spec(name), f"the package {name}")


def require_program(name):
    require(shutil.which(name), f"the program {name}")


def require_pseudo_terminals():
    require(sys.platform != "win32", "support for pseudo-terminals")


def _with_system_tools():
    return {**os.environ, "PATH": os.pathsep.join([os.environ["PATH"], "/usr/sbin", "/sbin"])}


def has_only_loopback():
    """Whether no other interface is up. Some kernels put idle tunnels into every new namespace."""
    if not (ip := shutil.which("ip", path=_with_system_tools()["PATH"])):
        return False
    lines = subprocess.run([ip, "-o", "link", "show", "up"], capture_output=True, text=True).stdout
    return [line.split()[1] for line in lines.splitlines()] == ["lo:"]


def run_in_loopback_namespace(command, scratch):
    """Run a command where nothing but loopback exists. LSL broadcasts, so it runs nowhere else."""
    require_package("pylsl")
    config = Path(scratch, "lsl_api.cfg")
    config.write_text(LSL_CONFIG)
    environment = {**_with_system_tools(), "LSLAPICFG": str(config)}
    require(shutil.which("unshare") and shutil.which("ip", path=environment["PATH"]), "unshare or ip")
    # Any user may make a network namespace inside a user namespace; root needs none.
    for rights in (["--map-root-user"], []):
        inside = ["unshare", "--net", *rights, "sh", "-c", 'ip link set lo up && exec "$@"', "sh"]
        trial = subprocess.run([*inside, "true"], env=environment, capture_output=True, text=True)
        if trial.returncode == 0:
            break
    require(trial.returncode == 0, f"permission to make a network namespace ({trial.stderr.strip()})")
    return subprocess.run(
        [*inside, *map(str, command)], env=environment, capture_output=True, text=True, timeout=300
    )


@contextmanager
def virtual_screen(*options):
    """Yields the X server's process and its DISPLAY."""
    require_program("Xvfb")
    command = ["Xvfb", "-displayfd", "1", "-nolisten", "tcp", "-screen", "0", "960x900x24", *options]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as server:
        try:
            yield server, f":{server.stdout.readline().strip()}"
        finally:
            server.terminate()


@contextmanager
def quiet_chromium(*flags):
    """Yields Playwright's handle on a Chromium that calls nobody."""
    require_package("playwright")
    require_program("chromium")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        program = shutil.which("chromium")
        with playwright.chromium.launch(executable_path=program, args=[*CHROMIUM_FLAGS, *flags]) as browser:
            yield browser
