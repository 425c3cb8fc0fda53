"""real daemons on a slow shared channel, and on lossy links"""

import time
from functools import partial
from typing import Iterator, Optional

from testbed import Network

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
        before = net.traffic()
        time.sleep(period)
        used = 800 * (net.traffic() - before).bytes / period / bit_rate
        yield Finding(f"{what}: share of the channel after that",
                      f"{number(used)}%", f"{most:g}%", used <= most)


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
                     _grey_links))
