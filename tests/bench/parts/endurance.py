"""ten minutes of loss and of movement, with and without a key"""

import itertools
import math
import random
import time
from typing import Iterator, Optional

from testbed import Network, Node

from .. import mesh
from ..keys import Key
from ..report import Report
from ..scenarios import Finding, run_all, share

DEFAULT = False

_RANGE_M = 100
_AREA_M2_A_NODE = 3600
_PACE_M_S = 1.4
_LOOKUPS_A_STEP = 10


def _loss(key: Optional[Key], quick: bool) -> Iterator[Finding]:
    side, seconds = (2, 2) if quick else (5, 600)
    with Network() as net:
        nodes = net.grid(side, side)
        net.loss(20)
        mesh.switch_on(net, key)
        short = looks = 0
        end = time.monotonic() + seconds
        while time.monotonic() < end:
            short += any(mesh.status(node)["nodes"] < len(nodes)
                         for node in nodes)
            looks += 1
            time.sleep(0.2)
        yield Finding(f"Looks that find a live node dropped, {side}×{side} "
                      f"grid, 20% of frames lost, {seconds} s",
                      f"{short} of {looks:,}", "0", short == 0)


class Walk:
    """Nodes that walk to random waypoints in a square."""

    def __init__(self, net: Network):
        self.random = random.Random(1)
        self._net = net
        self._side = math.sqrt(_AREA_M2_A_NODE * len(net.nodes))
        self._places = {node: self._point() for node in net.nodes}
        self._goals = {node: self._point() for node in net.nodes}
        self._pairs: list[tuple[Node, Node]] = []
        self.advance(0)

    def _point(self) -> complex:
        return self._side * complex(self.random.random(), self.random.random())

    def advance(self, seconds: float) -> None:
        stride = _PACE_M_S * seconds
        for node in self._net.nodes:
            way = self._goals[node] - self._places[node]
            if abs(way) <= stride:
                self._goals[node] = self._point()
            else:
                self._places[node] += way / abs(way) * stride
        self._pairs = [
            (one, other)
            for one, other in itertools.combinations(self._net.nodes, 2)
            if abs(self._places[one] - self._places[other]) <= _RANGE_M]
        self._net.relink(self._pairs)

    def reachable(self, start: Node) -> list[Node]:
        found = {start}
        size = 0
        while size < len(found):
            size = len(found)
            for pair in self._pairs:
                if not found.isdisjoint(pair):
                    found.update(pair)
        return [node for node in self._net.nodes
                if node in found and node is not start]


def _walking(key: Optional[Key], quick: bool) -> Iterator[Finding]:
    count, seconds = (4, 2) if quick else (100, 600)
    with Network() as net:
        nodes = [net.node() for _ in range(count)]
        walk = Walk(net)
        for node in nodes:
            node.configure(mesh.settings(node, key))
        net.start_manetd()
        time.sleep(seconds / 30)
        good = total = 0
        last = start = time.monotonic()
        while last < start + seconds:
            now = time.monotonic()
            walk.advance(now - last)
            last = now
            for asker in walk.random.choices(nodes, k=_LOOKUPS_A_STEP):
                if targets := walk.reachable(asker):
                    target = walk.random.choice(targets)
                    good += target.ipv6 in asker.resolve(target.fqdn)
                    total += 1
            time.sleep(max(0, now + 0.5 - time.monotonic()))
        yield share(f"Lookups of reachable names, {count} nodes at walking "
                    f"pace, {seconds} s", good, total, 99.9)


def run(report: Report) -> None:
    report.progress("this takes eleven minutes")
    run_all(report, (_loss, _walking))
