"""memory with 100 nodes beside Avahi, and lookups among 10,000 names"""

import time
from concurrent.futures import ThreadPoolExecutor

from testbed import Network, Node

from .. import mesh, peers, usage
from ..figures import number
from ..report import Report
from ..timing import (AVAHI, FILES, MANET, Lookup, repeated, times,
                      use_plain_etc)

_UNMAPS_WITHIN = 5


def _put_to_use(host: Node, nodes: list[Node]) -> None:
    """manetd unmaps its start-up pages; let daily work bring back its own."""
    time.sleep(_UNMAPS_WITHIN)
    for command in ("status", "who"):
        host.manetctl(command)
    host.manetctl("resolve", "--force", nodes[-1].fqdn)
    host.run("dig", "@::1", "-p", 5354, nodes[-1].fqdn)
    Lookup(host, MANET, ",".join(node.fqdn for node in nodes)).each(len(nodes))


def _memory(report: Report, net: Network) -> None:
    nodes, host = net.nodes, net.nodes[0]
    few, rest = nodes[:len(nodes) // 10 + 1], nodes[len(nodes) // 10 + 1:]
    mesh.switch_on(net, None, few)
    mesh.wait_settled(few)
    _put_to_use(host, few)
    data_before = usage.data_kb(host.manetd.pid)
    net.start_manetd(nodes=rest)
    mesh.seconds_until_complete(nodes, time.monotonic())
    mesh.wait_settled(nodes)
    _put_to_use(host, nodes)
    ours = usage.resident_kb(host.manetd.pid)
    data = usage.data_kb(host.manetd.pid)
    each = (data - data_before) / len(rest)

    avahis = [peers.start_avahi(node) for node in nodes]
    for avahi in avahis:
        peers.wait_avahi(avahi)
    with ThreadPoolExecutor(10) as pool:
        list(pool.map(lambda node: Lookup(
            host, AVAHI, f"{node.name}.local").each(1), nodes))
    theirs = usage.resident_kb(avahis[0].pid)
    their_data = usage.data_kb(avahis[0].pid)
    for avahi in avahis[2:]:
        avahi.kill()
    report.row(f"Resident memory, {len(nodes)} nodes known",
               f"{number(ours)} kB", f"Avahi {number(theirs)} kB",
               "at most 0.6×", ours <= 0.6 * theirs, times(ours / theirs))
    report.row("Of that, data pages", f"{number(data)} kB",
               f"Avahi {number(their_data)} kB",
               ratio=times(data / their_data))
    report.row("Memory for each further node", f"{number(each)} kB", "",
               "at most 1 kB", each <= 1)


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
    found = repeated({
        "ours in turn": Lookup(host, MANET, ",".join(
            f"{node.name}-1.manet" for node in nodes)),
        "hosts in turn": Lookup(host, FILES, "one.hosts,two.hosts"),
        "ours": Lookup(host, MANET, f"{nodes[-1].name}-1.manet"),
        "hosts": Lookup(host, FILES, "one.hosts"),
        "Avahi": Lookup(host, AVAHI, f"{other.name}.local")}, report.quick)
    what = f"Repeated lookup, {total:,} names cached"
    cost = found["ours"].median / found["hosts"].median
    gain = found["Avahi"].median / found["ours"].median
    report.row(what, found["ours"], f"`/etc/hosts` {found['hosts']}",
               "at most 1.25×", cost <= 1.25, times(cost))
    report.row(what, found["ours"], f"Avahi {found['Avahi']}",
               "5× faster than Avahi", gain >= 5, times(gain))
    ours, hosts = found["ours in turn"], found["hosts in turn"]
    report.row(f"{len(nodes)} of those names in turn", ours,
               f"its two names in turn {hosts}",
               ratio=times(ours.median / hosts.median))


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
