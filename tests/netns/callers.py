"""Programs that look names up, built for the tests of the module."""

import subprocess
from pathlib import Path

from testbed import Node

# Without its cache of freed blocks, malloc counts exactly what is in use.
_EXACT_MALLOC = {"GLIBC_TUNABLES": "glibc.malloc.tcache_count=0"}


def install(node: Node, program: str, *command: str) -> str:
    """Build programs/PROGRAM.c, by default with cc, into the node's /run."""
    path = f"/run/{program}"
    source = Path(__file__).with_name("programs") / f"{program}.c"
    if not node.path(path).exists():
        subprocess.run([*(command or ["cc", "-pthread"]), source, "-o",
                        node.path(path)], check=True, capture_output=True)
    return path


def call(node: Node, mode: str, name: str, address: str) -> None:
    """Run one mode of programs/caller.c, which must succeed in silence."""
    result = node.run(install(node, "caller"), mode, name, address,
                      env=_EXACT_MALLOC)
    assert result.stdout + result.stderr == ""
