"""Timing getaddrinfo() on a node, through one name service or another."""

import functools
from dataclasses import dataclass
from pathlib import Path
from typing import Callable, Mapping, Sequence

from testbed import SOURCE, Node, build

from .figures import Samples, number
from .report import Report, compile_tool

FILES = "files dns"
MANET = "files manet dns"
AVAHI = "files mdns_minimal [NOTFOUND=return] dns"
LLMNR = "files resolve [!UNAVAIL=return] dns"
# The benchmark puts these in /etc/hosts.
HOSTS_NAMES = ("one.hosts", "two.hosts")


@functools.cache
def _tool() -> Path:
    return compile_tool("lookup")


def use_plain_etc(node: Node) -> None:
    """Move /etc and the module to a tmpfs, and index the libraries.

    Files open slowly on the testbed's overlays, which no real machine has.
    The source `empty` is added: a module that knows no name.
    """
    source = SOURCE / "tests/bench/tools/empty_module.c"
    node.sh("cp -a /etc /run/etc; mount -n --bind /run/etc /etc; "
            f"mkdir /run/lib; cp {build.LIBDIR}/libnss_manet.so.2 /run/lib")
    build.host_run("gcc", "-O2", "-shared", "-fPIC", str(source), "-o",
                   str(node.path("/run/lib/libnss_empty.so.2")),
                   "-Wl,-soname,libnss_empty.so.2", cwd=SOURCE)
    node.write("/etc/ld.so.conf.d/0-bench.conf", "/run/lib\n")
    node.run("ldconfig", "-X")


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

    def rate(self, threads: int, count: int, how: str = "rate") -> float:
        """Calls a second; with how="module", of our entry point alone."""
        self.node.set_hosts_line(self.sources)
        return float(self.node.run(_tool(), how, self.name, self.family,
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


def beside_hosts(node: Node, names: Sequence[str], quick: bool,
                 family: int = 6) -> tuple[Samples, Samples]:
    """The times of mesh names in turn, and of names in /etc/hosts.

    They alternate in each process, as processes differ by more than they do.
    """
    mixed = Lookup(node, MANET, ",".join(
        f"{name},{HOSTS_NAMES[i % 2]}" for i, name in enumerate(names)),
        family)
    values = [value for _ in range(2 if quick else 20)
              for value in mixed.each(2000)]
    return Samples(values[::2]), Samples(values[1::2])


def times(ratio: float) -> str:
    return f"{number(ratio)}×"


def cost_row(report: Report, what: str, ours: Samples, hosts: Samples,
             most: float, note: str = "") -> None:
    """A row whose target is a multiple of the time of /etc/hosts."""
    cost = ours.median / hosts.median
    report.row(what, ours, f"`/etc/hosts` {hosts}{note}", f"at most {most}×",
               cost <= most, times(cost))
