"""devices from lease files: time, traffic and memory, up to 20,000"""

import time
from typing import Callable, Sequence

from testbed import Network, Node, wait_until
from testbed.devices import lease_line

from .. import mesh, usage
from ..figures import Samples, duration, number
from ..report import Report
from ..timing import beside_hosts, cost_row, use_plain_etc

LEASES = "/run/dnsmasq.leases"
FOLLOW = {"host-files": [LEASES]}
TARGET_SECONDS = 3
HEARTBEAT_SECONDS = 7.5


def _leases(node: Node, count: int, seconds: int = 3600) -> str:
    end = time.time() + seconds
    return "".join(
        lease_line(f"{node.name}-{i}", f"10.{node.number}.{i >> 8}.{i & 255}",
                   end, node.number << 16 | i) for i in range(count))


def _rewrite(node: Node, text: str) -> None:
    """As dnsmasq does it: empty the file, and write it again."""
    node.path(LEASES).write_text(text)


def _short_names(node: Node) -> set[str]:
    """What the node's directory holds. Unlike a lookup, this sends nothing."""
    return {device["short_name"] for each in mesh.ask(node, "who")[0]
            for device in each["devices"]} - {None}


def _seconds_until(holds: Callable[[], object], start: float) -> float:
    wait_until(holds, 300, "the devices to change", 0.02)
    return time.time() - start


def _times(report: Report, owner: Node, far: Node, count: int) -> None:
    known: list[float] = []
    gone: tuple[list[float], list[float]] = [], []
    for i in range(2 if report.quick else 8):
        name, expires = f"camera-{i}", i % 2
        others, start = _leases(owner, count), time.time()
        end = int(start) + (3 if expires else 3600)
        _rewrite(owner, others + lease_line(name, "10.99.0.1", end))
        known.append(_seconds_until(
            lambda: f"{name}.manet" in _short_names(far), start))
        assert far.resolve(f"{name}.manet") == ["10.99.0.1"]
        start = end if expires else time.time()
        if not expires:
            _rewrite(owner, others)
        gone[expires].append(_seconds_until(
            lambda: f"{name}.manet" not in _short_names(far), start))
        assert far.resolve(f"{name}.manet") == []
    for what, values in (("A new lease is known", known),
                         ("A lease that runs out is gone", gone[1]),
                         ("A released lease is gone", gone[0])):
        report.row(f"{what} four hops away", Samples(values), "",
                   f"{TARGET_SECONDS} s", max(values) <= TARGET_SECONDS)


def _bytes(report: Report, net: Network, count: int) -> None:
    owner = net.nodes[0]

    def cost(changed: bool) -> int:
        """The least of several, as a beacon may fall into any one."""
        costs = []
        for i in range(1 if report.quick else 4):
            text = _leases(owner, count, 4000 + 600 * changed + 60 * i)
            before = net.traffic(owner).bytes
            _rewrite(owner, text.replace(" 10.1.0.9 ", f" 10.98.0.{i + 1} ")
                     if changed else text)
            time.sleep(2)
            costs.append(net.traffic(owner).bytes - before)
        return min(costs)

    renewal = cost(False)
    report.row(f"Sent for a renewal of all {count:,} leases", f"{renewal} B",
               "", "nothing", renewal == 0)
    report.row("Sent for one changed lease, with headers", f"{cost(True)} B")


def _one_node(report: Report, count: int) -> None:
    with Network() as net:
        owner, *_, far = net.chain(5)
        mesh.switch_on(net, None, more=FOLLOW)
        mesh.wait_settled(net.nodes)
        memory = usage.private_kb(owner.manetd.pid)
        traffic = net.traffic(owner)
        start = time.time()
        _rewrite(owner, _leases(owner, count))
        seconds = _seconds_until(lambda: len(_short_names(far)) == count,
                                 start)
        sent = net.traffic(owner).bytes - traffic.bytes
        report.row(f"{count:,} leases at once are known four hops away",
                   f"{duration(seconds)}; their node sends "
                   f"{number(sent / 1000)} kB")
        _bytes(report, net, count)
        report.row(f"Private memory of a node with {count:,} leases",
                   f"{number(usage.private_kb(owner.manetd.pid))} kB",
                   f"{number(memory)} kB with none")
        _times(report, owner, far, count)


def _idle_rate(report: Report, net: Network) -> float:
    """Bytes a second from each node, once a round of beacons has passed."""
    seconds = 1 if report.quick else 3 * HEARTBEAT_SECONDS
    time.sleep(seconds / 3)
    before = net.traffic().bytes
    time.sleep(seconds)
    return (net.traffic().bytes - before) / seconds / len(net.nodes)


def _cache_kb(node: Node) -> float:
    return node.path("/run/manet/cache").stat().st_size / 1024


def _lookups(report: Report, nodes: Sequence[Node], total: int) -> None:
    host = nodes[0]
    host.write("/etc/hosts", host.read("/etc/hosts")
               + "10.0.0.1 one.hosts\n10.0.0.2 two.hosts\n")
    names = [f"{node.name}-{i}.manet" for node in nodes for i in range(5)]
    cost_row(report, f"{len(names)} devices in turn, of {total:,}",
             *beside_hosts(host, names, report.quick, family=4), 1.15)
    start = time.monotonic()
    host.manetctl("who")
    report.row(f"`manetctl who` with {total:,} devices",
               duration(time.monotonic() - start))


def _whole_mesh(report: Report, width: int, height: int, count: int) -> None:
    with Network() as net:
        nodes = net.grid(width, height)
        host, total = nodes[0], count * len(nodes)
        use_plain_etc(host)
        mesh.switch_on(net, None, more=FOLLOW)
        mesh.wait_settled(nodes)
        idle, traffic = _idle_rate(report, net), net.traffic()
        texts = [_leases(node, count) for node in nodes]
        start = time.time()
        for node, text in zip(nodes, texts):
            _rewrite(node, text)
        seconds = _seconds_until(
            lambda: all(mesh.status(node)["in_sync"] for node in nodes)
            and len(_short_names(host)) == total, start)
        sent = (net.traffic().bytes - traffic.bytes) / len(nodes)
        report.row(f"{total:,} leases at once on {len(nodes)} nodes are known",
                   f"{duration(seconds)}; each node sends "
                   f"{number(sent / 1000)} kB")
        report.row(f"Idle traffic of a node, with {total:,} devices",
                   f"{number(_idle_rate(report, net))} B/s",
                   f"{number(idle)} B/s with none")
        assert all(len(_short_names(node)) == total for node in nodes)
        report.row(f"Private memory of a node, with {total:,} devices",
                   f"{number(usage.private_kb(host.manetd.pid))} kB, and a "
                   f"cache file of {number(_cache_kb(host))} kB")
        _lookups(report, nodes, total)


def run(report: Report) -> None:
    count = 20 if report.quick else 1000
    _one_node(report, count)
    _whole_mesh(report, *((2, 1) if report.quick else (5, 4)), count)
