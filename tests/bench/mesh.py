"""Running and watching many daemons at little cost to the machine."""

import json
import socket
import time
from pathlib import Path
from typing import Any, Callable, Mapping, Optional, Sequence

from testbed import Network, Node, wait_until

from .keys import Key

_NEIGHBOUR_ENTRIES = 65536


def require_large_neighbour_tables() -> None:
    """All namespaces share these tables, and Linux's default is too small."""
    for family in ("ipv4", "ipv6"):
        setting = f"net.{family}.neigh.default.gc_thresh3"
        path = Path("/proc/sys", *setting.split("."))
        assert not path.exists() or (
            int(path.read_text()) >= _NEIGHBOUR_ENTRIES
        ), f"100 nodes need: sudo sysctl {setting}={_NEIGHBOUR_ENTRIES}"


def ask(node: Node, command: str) -> tuple[list[Any], Any]:
    """A control command's items and result, without starting manetctl."""
    with socket.socket(socket.AF_UNIX) as control:
        control.settimeout(30)
        control.connect(f"/proc/{node.pid}/root/run/manet/control")
        control.sendall(
            json.dumps({"version": 1, "command": command}).encode() + b"\n")
        lines = [json.loads(line) for line in control.makefile("rb")]
    assert lines and "result" in lines[-1], f"{node}: {command}: {lines[-1:]}"
    return [line["item"] for line in lines[:-1]], lines[-1]["result"]


def status(node: Node) -> Any:
    return ask(node, "status")[1]


def seconds_until(nodes: Sequence[Node], holds: Callable[[Node], object],
                  start: float, what: str, timeout: float = 300) -> float:
    """The time from start until a condition has held on each node."""
    for node in nodes:
        wait_until(lambda: holds(node), timeout, f"{what} on {node}", 0.02)
    return time.monotonic() - start


def seconds_until_complete(nodes: Sequence[Node], start: float) -> float:
    """The time until each node's directory counts just these nodes."""
    return seconds_until(
        nodes, lambda node: status(node)["nodes"] == len(nodes), start,
        f"{len(nodes)} nodes")


def settings(node: Node, key: Optional[Key],
             **more: object) -> dict[str, object]:
    return {**(key.install(node) if key else {}), **more}


def switch_on(net: Network, key: Optional[Key],
              nodes: Optional[Sequence[Node]] = None,
              more: Mapping[str, object] = {}) -> float:
    """Start daemons together; returns the seconds until all know all."""
    nodes = nodes or net.nodes
    for node in nodes:
        node.configure(settings(node, key, **more))
    start = time.monotonic()
    net.start_manetd(nodes=nodes)
    return seconds_until_complete(nodes, start)


def wait_settled(nodes: Sequence[Node]) -> None:
    """Wait until all are in sync and have verified their names."""
    def settled(node: Node) -> bool:
        state = status(node)
        return bool(state["in_sync"]) and all(
            name["state"] == "held" for name in state["names"])

    seconds_until(nodes, settled, 0, "a settled directory")
