"""The mesh simulator, which runs the daemon's own protocol code."""

import subprocess

from testbed import build

_PROGRAM = "tests/sim/mesh/sim"


def simulate(*arguments: str) -> str:
    """What the simulator prints. A missed target is no error here."""
    folder = build.build_folder()
    with build.locked(folder):
        build.make(folder, _PROGRAM)
    result = subprocess.run([folder / _PROGRAM, *arguments], text=True,
                            capture_output=True)
    assert result.returncode == 0 or "MISSED" in result.stdout, (
        f"sim {' '.join(arguments)}: status {result.returncode}\n"
        f"{result.stderr}")
    return result.stdout
