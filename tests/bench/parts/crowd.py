"""memory with 100 nodes beside Avahi, and lookups among 10,000 names"""

import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from testbed import Network, Node

from .. import mesh, peers, usage
from ..figures import number
from ..report import Report
from ..timing import (AVAHI, MANET, Lookup, beside_hosts, cost_row, repeated,
                      times, use_plain_etc)


def _put_to_use(host: Node, nodes: list[Node]) -> None:
    """Have the daemon do each part of its daily work once."""
    for command in ("status", "who"):
        host.manetctl(command)
    host.manetctl("resolve", "--force", nodes[-1].fqdn)
    host.run("dig", "@::1", "-p", 5354, nodes[-1].fqdn)
    Lookup(host, MANET, ",".join(node.fqdn for node in nodes)).each(100)


def _cache_kb(host: Node) -> float:
    """The cache file and its sealed copy, which lie outside the process."""
    files = {path.stat().st_ino: path.stat().st_size
             for path in Path(f"/proc/{host.manetd.pid}/fd").iterdir()
             if str(path.readlink()).endswith(("/run/manet/cache",
                                               "manet-cache (deleted)"))}
    return sum(files.values()) / 1024


def _memory(report: Report, net: Network) -> None:
    nodes, host = net.nodes, net.nodes[0]
    few, rest = nodes[:len(nodes) // 10 + 1], nodes[len(nodes) // 10 + 1:]
    mesh.switch_on(net, None, few)
    mesh.wait_settled(few)
    _put_to_use(host, few)
    private_before = usage.private_kb(host.manetd.pid)
    cache_before = _cache_kb(host)
    net.start_manetd(nodes=rest)
    mesh.seconds_until_complete(nodes, time.monotonic())
    mesh.wait_settled(nodes)
    _put_to_use(host, nodes)
    measures = (usage.private_kb, usage.proportional_kb, usage.resident_kb)
    private, pss, resident = (each(host.manetd.pid) for each in measures)
    cache = _cache_kb(host)

    avahis = [peers.start_avahi(node) for node in nodes]
    for avahi in avahis:
        peers.wait_avahi(avahi)
    with ThreadPoolExecutor(10) as pool:
        list(pool.map(lambda node: Lookup(
            host, AVAHI, f"{node.name}.local").each(1), nodes))
    theirs = [each(avahis[0].pid) for each in measures]
    for avahi in avahis[2:]:
        avahi.kill()
    report.row(f"Private memory and cache, {len(nodes)} nodes known",
               f"{number(private + cache)} kB, of which the cache takes "
               f"{number(cache)}", f"Avahi {number(theirs[0])} kB",
               "at most 0.6×", private + cache <= 0.6 * theirs[0],
               times((private + cache) / theirs[0]))
    for what, ours, peer in (("PSS", pss, theirs[1]),
                             ("Resident memory", resident, theirs[2])):
        report.row(what, f"{number(ours)} kB", f"Avahi {number(peer)} kB",
                   ratio=times(ours / peer))
    growth = (private - private_before) / len(rest)
    report.row("Private memory for each further node", f"{number(growth)} kB",
               "", "at most 1 kB", growth <= 1)
    report.row("Cache for each further node",
               f"{number((cache - cache_before) / len(rest))} kB")


def _many_names(report: Report, nodes: list[Node]) -> None:
    host, other = nodes[0], nodes[1]
    for node in nodes:
        node.reload_manetd({"hosts": [
            {"name": f"{node.name}-{i}",
             "addresses": [f"fd00:{node.number:x}::{i + 1:x}"]}
            for i in range(len(nodes))]})
    total = len(nodes) ** 2
    mesh.seconds_until([host], lambda node: total == sum(
        len(entry["hosts"]) for entry in mesh.ask(node, "who")[0]), 0,
        f"{total} names")
    mesh.wait_settled(nodes)
    host.write("/etc/hosts", host.read("/etc/hosts")
               + "fd00::1 one.hosts\nfd00::2 two.hosts\n")
    for each in (1, min(len(nodes), 10)):
        names = [f"{node.name}-{i}.manet" for node in nodes
                 for i in range(each)]
        cost_row(report, f"{len(names):,} names in turn, of {total:,} cached",
                 *beside_hosts(host, names, report.quick), 1.15)
    found = repeated({
        "ours": Lookup(host, MANET, f"{nodes[-1].name}-1.manet"),
        "Avahi": Lookup(host, AVAHI, f"{other.name}.local")}, report.quick)
    gain = found["Avahi"].median / found["ours"].median
    report.row(f"Repeated lookup, {total:,} names cached", found["ours"],
               f"Avahi {found['Avahi']}", "5× faster than Avahi", gain >= 5,
               times(gain))


def run(report: Report) -> None:
    count = 5 if report.quick else 100
    if not report.quick:
        mesh.require_large_neighbour_tables()
    report.progress(f"starting {count} nodes, all in range of each other")
    with peers.network() as net:
        nodes = net.clique(count)
        use_plain_etc(nodes[0])
        _memory(report, net)
        _many_names(report, nodes)
