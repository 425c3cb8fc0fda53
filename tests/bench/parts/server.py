"""local DNS beside NSD, and the idle daemon's wake-ups"""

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


def _zone(nodes: list[Node]) -> str:
    return "$ORIGIN manet.\n$TTL 10\n@ SOA n0 root 1 60 60 60 10\n@ NS n0\n" \
        + "".join(f"{node.name} AAAA {node.ipv6}\n{node.name} A {node.ipv4}\n"
                  for node in nodes)


def _throughput(report: Report, key: Optional[Key]) -> None:
    with Network(packages=nsd.PACKAGES) as net:
        nodes = net.clique(10)
        host = nodes[0]
        mesh.switch_on(net, key)
        mesh.wait_settled(nodes)
        servers: dict[int, Process] = {
            _MANET_PORT: host.manetd,
            _NSD_PORT: nsd.start_nsd(host, _NSD_PORT, "manet", _zone(nodes),
                                     key)}
        queries = [f"{node.fqdn} {kind}" for node in nodes
                   for kind in ("AAAA", "A")]
        rates: dict[int, list[float]] = {port: [] for port in servers}
        for _ in range(1 if report.quick else 5):
            for port, server in servers.items():
                rates[port].append(nsd.dnsperf(
                    host, server, port, queries, 0.2 if report.quick else 1,
                    key).per_cpu_second)
    ours, theirs = (statistics.median(rates[port]) for port in servers)
    report.row("Local DNS answers for each CPU second"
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
