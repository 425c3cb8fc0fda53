"""getaddrinfo beside /etc/hosts, Avahi and systemd-resolved"""

import contextlib
import os
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from typing import Callable, Iterator

from testbed import Capture, Network, Node, Process

from .. import mesh, peers
from ..figures import Samples, duration
from ..keys import Key
from ..report import Report
from ..timing import (AVAHI, FILES, HOSTS_NAMES, LLMNR, MANET, Lookup,
                      beside_hosts, cost_row, in_turns, repeated, times,
                      use_plain_etc)

_SPARE_NAMES = 30
_AVAHI_ANNOUNCES_FOR = 8
_MESH_NAMES = [f"spare{i}.manet" for i in range(_SPARE_NAMES)]


class Scene:
    """Askers that each hear only `owner`, which runs every name service.

        asker, lone, ondemand ))) owner ))) 2 ))) 3 ))) 4 ))) 5
        keyed ))) keyed-owner

    `asker` runs every name service too, `lone` no daemon at all, and
    `ondemand` manetd with the directory off.
    """

    def __init__(self, net: Network):
        self.net = net
        self.chain = net.chain(["owner", "hop2", "hop3", "hop4", "hop5"])
        self.owner = self.chain[0]
        self.asker, self.lone, self.ondemand = (
            net.node(name) for name in ("asker", "lone", "ondemand"))
        self.keyed, keyed_owner = net.chain(["keyed", "keyed-owner"])
        for node in (self.asker, self.lone, self.ondemand, self.keyed):
            use_plain_etc(node)
        self.asker.write("/etc/hosts", self.asker.read("/etc/hosts") + "".join(
            f"{address} one.hosts two.hosts\n"
            for address in (self.owner.ipv6, self.owner.ipv4)))
        self.keyed.write("/etc/hosts", self.asker.read("/etc/hosts"))
        self.resolved = self._start_peers()
        net.add_static_routes()
        self.owner.configure(
            {"aliases": [f"spare{i}" for i in range(_SPARE_NAMES)]})
        net.start_manetd(nodes=[self.asker, *self.chain])
        self.ondemand.start_manetd({"directory": False})
        mesh.switch_on(net, Key(), [self.keyed, keyed_owner])
        net.wait_directory([self.asker, *self.chain])
        mesh.wait_settled([self.asker, *self.chain, self.keyed, keyed_owner])

    def _start_peers(self) -> Process:
        """Out of range at first, so that Avahi overhears no announcement."""
        avahis = [peers.start_avahi(self.asker), peers.start_avahi(
            self.owner, {f"spare{i}.local": f"fd00:1::{i + 1}"
                         for i in range(_SPARE_NAMES)})]
        peers.start_resolved(self.owner)
        resolved = peers.start_resolved(self.asker)
        for avahi in avahis:
            peers.wait_avahi(avahi)
        time.sleep(_AVAHI_ANNOUNCES_FOR)
        self.net.link_all((self.owner, node) for node in (
            self.asker, self.lone, self.ondemand))
        return resolved


def _uncached(capture: Capture, count: int,
              lookup: Callable[[int], Lookup]) -> Samples:
    """One lookup in each of count new processes; each must go on the air."""
    values = []
    for index in range(count):
        capture.clear()
        one = lookup(index)
        values += one.each(1)
        label = one.name.split(".")[0].encode()
        assert any(frame.sender.node is one.node and label in frame.payload
                   for frame in capture.frames()), f"{one.name} was cached"
        time.sleep(0.05)
    return Samples(values)


def _first_lookups(report: Report, scene: Scene) -> dict[str, Samples]:
    def llmnr(_: int) -> Lookup:
        scene.resolved.signal(signal.SIGUSR2)  # empties its cache
        time.sleep(0.05)
        return Lookup(scene.asker, LLMNR, "owner")

    count = 3 if report.quick else _SPARE_NAMES
    capture = scene.net.capture(udp_port=None)
    found = {
        "nss-manet, no daemon": _uncached(capture, count, lambda i: Lookup(
            scene.lone, MANET, f"spare{i}.manet")),
        "nss-manet, directory off": _uncached(capture, count, lambda i: Lookup(
            scene.ondemand, MANET, f"spare{i}.manet")),
        "Avahi": _uncached(capture, count, lambda i: Lookup(
            scene.asker, AVAHI, f"spare{i}.local")),
        "LLMNR": _uncached(capture, count, llmnr)}
    capture.close()
    for how in ("no daemon", "directory off"):
        ours = found[f"nss-manet, {how}"]
        gain = found["Avahi"].median / ours.median
        report.row(f"First lookup on the air, one hop, {how}", ours,
                   f"Avahi {found['Avahi']}; LLMNR {found['LLMNR']}",
                   "100× faster than Avahi", gain >= 100, times(gain))
    return found


def _repeated_lookups(report: Report, scene: Scene) -> dict[str, Samples]:
    for what, node, names, family in (
            ("Names in turn", scene.asker, _MESH_NAMES, 6),
            ("Names in turn, both families", scene.asker, _MESH_NAMES, 0),
            ("Names in turn, with a key", scene.keyed,
             ["keyed.manet", "keyed-owner.manet"], 6)):
        cost_row(report, what,
                 *beside_hosts(node, names, report.quick, family), 1.15)
    found = repeated({
        "nss-manet": Lookup(scene.asker, MANET, "owner.manet"),
        "/etc/hosts": Lookup(scene.asker, FILES, "one.hosts"),
        "Avahi": Lookup(scene.asker, AVAHI, "owner.local"),
        "LLMNR": Lookup(scene.asker, LLMNR, "owner")}, report.quick)
    gain = found["Avahi"].median / found["nss-manet"].median
    report.row("Repeated lookup", found["nss-manet"],
               f"Avahi {found['Avahi']}; LLMNR {found['LLMNR']}",
               "5× faster than Avahi", gain >= 5, times(gain))
    return found


def _new_processes(report: Report, scene: Scene) -> None:
    for family, which in ((6, "IPv6"), (0, "both families")):
        found = in_turns(
            {"ours": Lookup(scene.asker, MANET, "owner.manet", family),
             "hosts": Lookup(scene.asker, FILES, "one.hosts", family),
             "empty": Lookup(scene.asker, "empty files", "one.hosts", family)},
            5 if report.quick else 200, lambda lookup: lookup.each(1))
        cost_row(report, f"A new process's first lookup, cached, {which}",
                 found["ours"], found["hosts"], 1.5,
                 f"; behind an empty module {found['empty']}")


def _threads(report: Report, scene: Scene) -> None:
    rounds = 1 if report.quick else 15
    ours = Lookup(scene.asker, MANET, ",".join(_MESH_NAMES))
    lookups = {"ours": ours,
               "hosts": Lookup(scene.asker, FILES, ",".join(HOSTS_NAMES))}
    pairs = in_turns(lookups, rounds,
                     lambda lookup: [2 / lookup.rate(2, 10000)])
    cost_row(report, "Names in turn, in two threads at once", pairs["ours"],
             pairs["hosts"], 1.15)
    gains = in_turns(lookups, rounds, lambda lookup: [
        lookup.rate(2, 10000) / lookup.rate(1, 10000)])
    gain = gains["ours"].median
    report.row("Throughput of two threads over one", times(gain),
               f"`/etc/hosts` {times(gains['hosts'].median)}", "at least 1.8×",
               gain >= 1.8)
    gain = Samples([ours.rate(2, 200000, "module")
                    / ours.rate(1, 200000, "module")
                    for _ in range(rounds)]).median
    report.row("The same, calling the module without glibc", times(gain), "",
               "at least 1.8×", gain >= 1.8)


def _hops(report: Report, scene: Scene) -> None:
    found = in_turns(
        {node.name: Lookup(scene.lone, MANET, node.fqdn)
         for node in scene.chain}, 1 if report.quick else 5,
        lambda lookup: lookup.each(20, warm_up=1, pause_us=20000))
    medians = [samples.median for samples in found.values()]
    slope = (medians[-1] - medians[0]) / (len(medians) - 1)
    report.row("Each further hop", f"{duration(slope)} (one hop "
               f"{duration(medians[0])}, five {duration(medians[-1])})", "",
               "1 ms", slope <= 1e-3)


def _missing(report: Report, scene: Scene) -> dict[str, Samples]:
    count = 1 if report.quick else 5
    mesh.wait_settled([scene.asker])
    found = {}
    for label, sources, domain in (("nss-manet", MANET, ".manet"),
                                   ("Avahi", AVAHI, ".local"),
                                   ("LLMNR", LLMNR, "")):
        lookups = [Lookup(scene.asker, sources, f"nobody{i}{domain}",
                          found=False) for i in range(count)]
        with ThreadPoolExecutor(count) as pool:
            runs = [pool.submit(lookup.each, 1) for lookup in lookups]
        found[label] = Samples([run.result()[0] for run in runs])
    gain = found["Avahi"].median / found["nss-manet"].median
    report.row("Missing name", found["nss-manet"],
               f"Avahi {found['Avahi']}; LLMNR {found['LLMNR']}",
               "15× faster than Avahi", gain >= 15, times(gain))
    return found


@contextlib.contextmanager
def _on_one_core() -> Iterator[None]:
    """Else where the scheduler puts client and server decides the result."""
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


def _not_ours(report: Report, node: Node) -> None:
    dnsmasq = node.spawn("dnsmasq", "--no-daemon", "--conf-file=/dev/null",
                         "--no-resolv", "--host-record=www.example,fd00:2::1")
    dnsmasq.wait_ready(lambda: node.listens(53), "listening")
    lookups = {"with": Lookup(node, MANET, "www.example"),
               "without": Lookup(node, FILES, "www.example")}
    found = repeated(lookups, report.quick)
    extra = found["with"].median / found["without"].median - 1
    report.row("A DNS name, from a server on the same host", found["with"],
               f"without `manet` {found['without']}", "at most 10% more",
               extra <= 0.1, f"{extra:+.1%}")
    first = in_turns(lookups, 5 if report.quick else 200,
                     lambda lookup: lookup.each(1))
    loading = first["with"].median - first["without"].median
    report.row("The same, first in its process", first["with"],
               f"without `manet` {first['without']}",
               ratio=f"loading costs {duration(loading)}")
    dnsmasq.stop()


def run(report: Report) -> None:
    report.progress("starting manetd, Avahi and systemd-resolved")
    with peers.network() as net:
        scene = Scene(net)
        series = {"first": _first_lookups(report, scene)}
        # While a node stays out of the directory, a miss takes every try.
        scene.ondemand.stop_manetd()
        series["repeated"] = _repeated_lookups(report, scene)
        _new_processes(report, scene)
        _threads(report, scene)
        _hops(report, scene)
        series["missing"] = _missing(report, scene)
        with _on_one_core():
            _not_ours(report, scene.asker)
    report.plot_spreads("lookups", "Time of one getaddrinfo", {
        f"{kind}: {label}": samples
        for kind in ("repeated", "first", "missing")
        for label, samples in series[kind].items()})
