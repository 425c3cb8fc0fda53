"""Timing getaddrinfo() on a node, through one name service or another."""

import functools
from dataclasses import dataclass
from pathlib import Path
from typing import Callable, Mapping

from testbed import Node

from .figures import Samples, number
from .report import compile_tool

FILES = "files dns"
MANET = "files manet dns"
AVAHI = "files mdns_minimal [NOTFOUND=return] dns"
LLMNR = "files resolve [!UNAVAIL=return] dns"


@functools.cache
def _tool() -> Path:
    return compile_tool("lookup")


def use_plain_etc(node: Node) -> None:
    """Move /etc to a tmpfs and index the libraries, as an installer would.

    Files open slowly on an overlay, which would hold /etc/hosts back.
    """
    node.sh("cp -a /etc /run/etc; mount -n --bind /run/etc /etc; ldconfig -X")


@dataclass(frozen=True)
class Lookup:
    """A name to look up on a node, under one `hosts:` line."""

    node: Node
    sources: str
    name: str
    family: int = 6
    found: bool = True

    def each(self, count: int, warm_up: int = 0,
             pause_us: int = 0) -> list[float]:
        """The seconds of each call, in one new process."""
        self.node.set_hosts_line(self.sources)
        output = self.node.run(
            _tool(), "each", self.name, self.family,
            "found" if self.found else "missing", warm_up, count, pause_us)
        return [float(line) for line in output.stdout.split()]

    def rate(self, threads: int, count: int) -> float:
        self.node.set_hosts_line(self.sources)
        return float(self.node.run(_tool(), "rate", self.name, self.family,
                                   threads, count).stdout)


def in_turns(lookups: Mapping[str, Lookup], rounds: int,
             measure: Callable[[Lookup], list[float]]) -> dict[str, Samples]:
    """Take turns, so that a drift of the machine's speed hits all alike."""
    values: dict[str, list[float]] = {label: [] for label in lookups}
    for _ in range(rounds):
        for label, lookup in lookups.items():
            values[label] += measure(lookup)
    return {label: Samples(found) for label, found in values.items()}


def repeated(lookups: Mapping[str, Lookup], quick: bool) -> dict[str, Samples]:
    return in_turns(lookups, 2 if quick else 40,
                    lambda lookup: lookup.each(500, warm_up=50))


def times(ratio: float) -> str:
    return f"{number(ratio)}×"
