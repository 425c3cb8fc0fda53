"""local DNS beside NSD, and the idle daemon's wake-ups"""

import itertools
import random
import statistics
import time
from typing import Optional

from testbed import Network, Node, Process

from .. import mesh, nsd, usage
from ..figures import number
from ..keys import Key
from ..report import Report
from ..timing import times

_MANET_PORT, _NSD_PORT = 5354, 5300
# The most that one node's configuration can hold.
_HOSTS, _ALIASES = 128, 64
_NAMES, _QUERIES = 10_000, 100_000
# A client cookie (RFC 7873), and room for the missing names' long waits.
_DNSPERF_OPTIONS = ("-E", "10:5f3c9a1b7e02d846", "-q", "400")

Addresses = dict[str, tuple[str, str]]


def _name_nodes(nodes: list[Node], key: Optional[Key]) -> Addresses:
    """Configures all the names that fit; returns each one's addresses."""
    names: Addresses = {}
    for node in nodes:
        hosts = {f"{node.name}-sensor{i}": (f"fd01:{node.number:x}::{i + 1:x}",
                                            f"10.1.{node.number}.{i + 1}")
                 for i in range(_HOSTS)}
        aliases = [f"{node.name}-app{i}" for i in range(_ALIASES)]
        node.configure(mesh.settings(node, key, aliases=aliases, hosts=[
            {"name": name, "addresses": list(addresses)}
            for name, addresses in hosts.items()]))
        names.update(hosts)
        names.update(dict.fromkeys([node.name, *aliases],
                                   (node.ipv6, node.ipv4)))
    return names


def _zone(names: Addresses) -> str:
    return "$ORIGIN manet.\n$TTL 10\n@ SOA n0 root 1 60 60 60 1\n@ NS n0\n" \
        + "".join(f"{name} AAAA {ipv6}\n{name} A {ipv4}\n"
                  for name, (ipv6, ipv4) in names.items())


def _queries(names: Addresses) -> list[str]:
    """The mix that performance.md describes."""
    chance = random.Random(1)
    ranked = chance.sample(list(names), len(names))
    zipf = list(itertools.accumulate(
        1 / rank for rank in range(1, len(ranked) + 1)))
    queries = []
    for name in chance.choices(ranked, cum_weights=zipf, k=_QUERIES):
        if chance.random() < 0.05:
            name = f"gone-{name}"
        name += ".manet"
        if chance.random() < 0.5:
            name = "".join(chance.choice((letter, letter.upper()))
                           for letter in name)
        kind = chance.choices(("A", "AAAA", "TYPE65"), (45, 45, 10))[0]
        queries.append(f"{name} {kind}")
    return queries


def _throughput(report: Report, key: Optional[Key]) -> None:
    count = 3 if report.quick else -(-_NAMES // (_HOSTS + _ALIASES + 1))
    with Network(packages=nsd.PACKAGES) as net:
        nodes = [net.node() for _ in range(count)]
        host = nodes[0]
        net.link_all((host, other) for other in nodes[1:])
        names = _name_nodes(nodes, key)
        net.start_manetd()
        mesh.seconds_until_complete(nodes, 0)
        mesh.wait_settled(nodes)
        mesh.seconds_until([host], lambda node: len(names) == sum(
            1 + len(entry["aliases"]) + len(entry["hosts"])
            for entry in mesh.ask(node, "who")[0]), 0, "all names")
        servers: dict[int, Process] = {
            _MANET_PORT: host.manetd,
            _NSD_PORT: nsd.start_nsd(host, _NSD_PORT, "manet", _zone(names),
                                     key)}
        queries = _queries(names)
        rates: dict[int, list[float]] = {port: [] for port in servers}
        for _ in range(1 if report.quick else 5):
            for port, server in servers.items():
                rates[port].append(nsd.dnsperf(
                    host, server, port, queries, 0.2 if report.quick else 1,
                    key, _DNSPERF_OPTIONS, expect_missing=True).per_cpu_second)
    ours, theirs = (statistics.median(rates[port]) for port in servers)
    report.row(f"Local DNS answers for each CPU second, {len(names):,} names"
               + (", with TSIG" if key else ""), number(ours),
               f"NSD {number(theirs)}", "at least NSD's", ours >= theirs,
               times(ours / theirs))


def _idle(report: Report) -> None:
    seconds = 2 if report.quick else 20
    with Network() as net:
        nodes = net.chain(3)
        mesh.switch_on(net, None)
        mesh.wait_settled(nodes)
        time.sleep(seconds / 2)
        pid = nodes[1].manetd.pid
        frames = -net.traffic().frames
        wake_ups, cpu = -usage.wake_ups(pid), -usage.cpu_seconds(pid)
        time.sleep(seconds)
        wake_ups += usage.wake_ups(pid)
        cpu += usage.cpu_seconds(pid)
        frames += net.traffic().frames
    report.row(f"Wake-ups in {seconds} idle seconds, two neighbours",
               f"{wake_ups} ({number(cpu * 1e3)} ms of CPU)",
               f"{frames} beacons sent and heard", "none beyond those",
               wake_ups <= frames)


def run(report: Report) -> None:
    report.progress("loading manetd and NSD in turns")
    _throughput(report, None)
    _throughput(report, Key())
    _idle(report)
