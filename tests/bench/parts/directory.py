"""the directory's targets on up to 100 real nodes, with and without a key"""

import itertools
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Iterator, Optional

from testbed import Network, Node

from .. import mesh
from ..figures import number
from ..keys import Key
from ..report import Report
from ..scenarios import Finding, run_all, share, within


def _idle_traffic(net: Network, shape: str, key: Optional[Key],
                  quick: bool) -> Finding:
    seconds = 1 if quick else 120
    mesh.wait_settled(net.nodes)
    time.sleep(seconds / 6)
    before, start = net.traffic(), time.monotonic()
    time.sleep(seconds)
    sent = net.traffic() - before
    rate = sent.bytes / (time.monotonic() - start) / len(net.nodes)
    limit = 42 if key else 24
    return Finding(f"Idle bytes a second a node, {len(net.nodes)} in a "
                   f"{shape}", number(rate), str(limit), rate <= limit)


def _service_withdrawn(nodes: list[Node]) -> Finding:
    offer = nodes[0].spawn("manetctl", "publish", "_http._tcp", 80)
    mesh.seconds_until(nodes, lambda node: mesh.ask(node, "services")[0], 0,
                       "the service")
    start = time.monotonic()
    offer.stop()
    return within("A withdrawn service is gone everywhere", mesh.seconds_until(
        nodes, lambda node: not mesh.ask(node, "services")[0], start,
        "no service"), 2)


def _leader_dies(nodes: list[Node]) -> Iterator[Finding]:
    """Removes the leader from nodes."""
    leader = next(node for node in nodes
                  if mesh.status(node)["leader"]["local"])
    nodes.remove(leader)
    start = time.monotonic()
    leader.kill_manetd()
    failed = total = 0
    with ThreadPoolExecutor(1) as pool:
        gone = pool.submit(mesh.seconds_until_complete, nodes, start)
        while not gone.done():
            asker = nodes[total % len(nodes)]
            target = nodes[(7 * total + 3) % len(nodes)]
            failed += target.ipv6 not in asker.resolve(target.fqdn)
            total += 1
            time.sleep(0.05)
    yield within("A crashed leader is gone everywhere", gone.result(), 30)
    yield Finding("Lookups of live names that fail meanwhile",
                  f"{failed} of {total}", "0", failed == 0)


def _large_grid(key: Optional[Key], quick: bool) -> Iterator[Finding]:
    side = 3 if quick else 10
    with Network() as net:
        nodes = net.grid(side, side)
        left = [node for i, node in enumerate(nodes) if i % side < side // 2]
        yield within(f"{len(nodes)} nodes in a grid, switched on together, "
                     "are complete", mesh.switch_on(net, key), 60)
        yield _idle_traffic(net, "grid", key, quick)
        yield _service_withdrawn(nodes)
        start = time.monotonic()
        nodes.pop().stop_manetd()
        yield within("A stopped node is gone everywhere",
                     mesh.seconds_until_complete(nodes, start), 2)
        yield from _leader_dies(nodes)
        start = time.monotonic()
        net.partition(left)
        yield within("A departed half is gone everywhere", max(
            mesh.seconds_until_complete(
                [node for node in nodes if (node in left) == half], start)
            for half in (True, False)), 30)
        mesh.wait_settled(nodes)
        start = time.monotonic()
        net.merge()
        yield within("The halves know each other after they meet",
                     mesh.seconds_until_complete(nodes, start), 10)


def _idle_mesh(shape: str, count: int, key: Optional[Key],
               quick: bool) -> Iterator[Finding]:
    count = min(count, 10) if quick else count
    with Network() as net:
        if shape == "grid":
            net.grid(count // 2, 2)
        else:
            net.clique(count)
        mesh.switch_on(net, key)
        yield _idle_traffic(net, shape, key, quick)


def _chain(key: Optional[Key], quick: bool) -> Iterator[Finding]:
    with Network() as net:
        *others, last = net.chain(5)
        first = others[0]
        mesh.switch_on(net, key, others)
        mesh.wait_settled(others)
        start = time.monotonic()
        last.start_manetd(mesh.settings(last, key))
        yield within("A new node is known 4 hops away", mesh.seconds_until(
            [first], lambda node: any(entry["name"] == last.fqdn for entry
                                      in mesh.ask(node, "who")[0]),
            start, "the new node"), 3)
        start = time.monotonic()
        last.reload_manetd(mesh.settings(last, key, description="changed"))
        yield within("A changed record is known 4 hops away",
                     mesh.seconds_until([first], lambda node: any(
                         entry["description"] == "changed" for entry
                         in mesh.ask(node, "who")[0]), start, "the change"), 3)
        net.loss(10, multicast_only=True)
        total = 5 if quick else 300
        good = sum(last.ipv6 in first.manetctl(
            "resolve", "--force", last.fqdn, check=False).stdout
            for _ in range(total))
        yield share("Uncached lookups over 4 hops, 10% of multicast lost",
                    good, total, 95)


def _one_query(key: Optional[Key], quick: bool) -> Iterator[Finding]:
    side = 3 if quick else 7
    with Network() as net:
        nodes = net.grid(side, side)
        mesh.switch_on(net, key)
        mesh.wait_settled(nodes)
        time.sleep(1 if quick else 15)
        capture = net.capture()
        counts = []
        for asker, target in zip(nodes[:len(nodes) // 2], reversed(nodes)):
            capture.clear()
            asker.manetctl("resolve", "--force", target.fqdn)
            time.sleep(0.2)
            question = b"%c%s\5manet\0" % (len(target.name),
                                           target.name.encode())
            counts.append(sum(frame.payload[12:].startswith(question)
                              and frame.payload[2] & 0x80 == 0
                              for frame in capture.frames()))
        assert min(counts) > 0, "a forced lookup sent nothing"
        yield Finding(
            f"Transmissions of one uncached query, {side}×{side} grid",
            f"{number(sum(counts) / len(counts))} (max {max(counts)})", "25",
            max(counts) <= 25)


def _lossy_start(key: Optional[Key], quick: bool) -> Iterator[Finding]:
    side = 2 if quick else 5
    with Network() as net:
        net.grid(side, side)
        net.loss(20)
        yield within(f"A {side}×{side} grid with 20% of frames lost is "
                     "complete", mesh.switch_on(net, key), 30)


def _small_meshes(key: Optional[Key], quick: bool) -> Iterator[Finding]:
    return itertools.chain(*(scenario(key, quick) for scenario in (
        _chain, _one_query, _lossy_start)))


def run(report: Report) -> None:
    report.progress("raising the meshes")
    run_all(report, (
        _large_grid, partial(_idle_mesh, "grid", 10),
        partial(_idle_mesh, "clique", 10), partial(_idle_mesh, "clique", 100),
        _small_meshes))
