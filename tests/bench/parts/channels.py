"""real daemons on a slow shared channel, and on lossy links"""

import random
import statistics
import time
from functools import partial
from typing import Callable, Iterator, Optional, Sequence

from testbed import Network, Node

from .. import mesh
from ..figures import number
from ..keys import Key
from ..report import Report
from ..scenarios import Finding, run_all, share, within

DEFAULT = False

_KEYED_BYTES = 1.75


def _slow_channel(bit_rate: int, rate_is_set: bool, seconds: int,
                  percent: float, key: Optional[Key],
                  quick: bool) -> Iterator[Finding]:
    what = f"9 nodes on {bit_rate:,} bit/s" + ", rate set" * rate_is_set
    rates = {"bit-rates": [{"interface": "wlan0", "rate": bit_rate}]}
    most = percent * (_KEYED_BYTES if key else 1)
    seconds = round(seconds * (_KEYED_BYTES if key else 1))
    with Network() as net:
        net.clique(2 if quick else 9)
        net.share_channel(bit_rate)
        start = time.monotonic()
        yield within(f"{what}: complete", mesh.switch_on(
            net, key, more=rates if rate_is_set else {}), seconds)
        time.sleep(0 if quick else max(0, start + seconds - time.monotonic()))
        period = 1 if quick else 240
        # Our unicast makes the kernel send too, to discover its neighbours.
        before = net.traffic(manet_only=False)
        time.sleep(period)
        sent = net.traffic(manet_only=False) - before
        used = 800 * sent.bytes / period / bit_rate
        yield Finding(f"{what}: share of the channel after that",
                      f"{number(used)}%", f"{most:g}%", used <= most)


def _offered(nodes: Sequence[Node]) -> float:
    """The mean of what each has sent, whether or not the queue took it."""
    return statistics.mean(float(
        mesh.status(node)["interfaces"][0]["bytes_sent"]) for node in nodes)


def _fill(node: Node, seconds: int) -> None:
    """Broadcast 400 kbit/s, in frames of mixed size."""
    sizes = random.Random(1)
    end = time.monotonic() + seconds
    with node.socket() as filler:
        group = ("ff02::1", 9, 0, node.if_index())
        while time.monotonic() < end:
            filler.sendto(bytes(sizes.randrange(900)), group)
            time.sleep(0.01)


def _filled_channel(key: Optional[Key], quick: bool) -> Iterator[Finding]:
    what = "Others fill 150,000 bit/s for a minute"
    most = 24 * (_KEYED_BYTES if key else 1)
    period = 1 if quick else 60
    with Network() as net:
        *nodes, other = net.clique(3 if quick else 10)
        net.share_channel(150000)
        time.sleep(max(0, period / 2 - mesh.switch_on(net, key, nodes)))

        def load(when: str, wait: Callable[[int], None]) -> Finding:
            before = _offered(nodes)
            wait(period)
            rate = (_offered(nodes) - before) / period
            return Finding(f"{what}: bytes a second a node, {when}",
                           number(rate), f"{most:g}", rate <= most)

        yield load("meanwhile", partial(_fill, other))
        start = time.monotonic()
        yield within(f"{what}: complete after that",
                     mesh.seconds_until_complete(nodes, start), 60)
        time.sleep(max(0, start + period - time.monotonic()))
        yield load("a minute later", time.sleep)


def _grey_links(key: Optional[Key], quick: bool) -> Iterator[Finding]:
    side, period = (2, 1) if quick else (6, 120)
    what = f"{side}×{side} with grey links"
    most = 60 * (_KEYED_BYTES if key else 1)
    with Network() as net:
        nodes = net.grey_grid(side)
        time.sleep(max(0, period / 2 - mesh.switch_on(net, key)))
        before, start = net.traffic(), time.monotonic()
        whole = looks = 0
        while time.monotonic() < start + period:
            whole += sum(mesh.status(node)["nodes"] == len(nodes)
                         for node in nodes)
            looks += len(nodes)
            time.sleep(0.5)
        rate = ((net.traffic() - before).bytes / len(nodes)
                / (time.monotonic() - start))
        yield Finding(f"{what}: bytes a second a node", number(rate),
                      f"{most:g}", rate <= most)
        yield share(f"{what}: directories that are whole", whole, looks, 99.5)


def run(report: Report) -> None:
    report.progress("this takes six minutes")
    run_all(report, (partial(_slow_channel, 150000, False, 20, 5),
                     partial(_slow_channel, 9600, False, 90, 25),
                     partial(_slow_channel, 9600, True, 90, 2),
                     _filled_channel, _grey_links))
