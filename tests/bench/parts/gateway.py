"""manet-gatewayd beside NSD: answers, updates, ALNOTIF, reloads, transfers"""

import os
import random
import re
import signal
import statistics
import tempfile
import time
from pathlib import Path
from typing import Callable, Optional

from testbed import Network, Node, Process, gateway

from .. import nsd, usage
from ..figures import Samples, duration, number
from ..keys import Key
from ..report import OUTPUT, Report
from ..timing import times

_ZONE = "home.example"
_PORT, _NSD_PORT = 53, 5300
_CLIENTS = 32
_LEASE = 3600
_SIGNER = Key("bench")
_KEY = gateway.Key(_SIGNER.name, _SIGNER.secret)


def _address(index: int, network: int = 10) -> str:
    return f"{network}.{index >> 16}.{index >> 8 & 255}.{index & 255}"


def _answers(report: Report, node: Node, servers: dict[int, Process],
             hosts: list[int], key: Optional[Key]) -> None:
    queries = [f"h{index}.{_ZONE} A" for index in hosts]
    runs: dict[int, list[nsd.Throughput]] = {port: [] for port in servers}
    for _ in range(1 if report.quick else 5):
        for port, server in servers.items():
            runs[port].append(nsd.dnsperf(node, server, port, queries,
                                          0.2 if report.quick else 1, key))
    signed = ", with TSIG" if key else ""
    ours, theirs = (statistics.median(run.per_second for run in runs[port])
                    for port in servers)
    report.row(f"Answers a second{signed}", number(ours),
               f"NSD {number(theirs)}", "0.8× NSD's", ours >= 0.8 * theirs,
               times(ours / theirs))
    ours, theirs = (statistics.median(run.per_cpu_second for run in runs[port])
                    for port in servers)
    report.row(f"Answers for each CPU second{signed}", number(ours),
               f"NSD {number(theirs)}", ratio=times(ours / theirs))


def _load_command(node: Node, hosts: list[int], network: int,
                  seconds: float) -> list[str]:
    """Each update gives one roaming host a new address."""
    node.write("/run/updates", "".join(
        f"{_ZONE}\ndelete r{index} A\nadd r{index} 60 A "
        f"{_address(index, network)}\nsend\n" for index in hosts))
    return ["dnsperf", "-u", "-s", "127.0.0.1", "-d", "/run/updates", "-n",
            "1", "-l", str(seconds), "-c", str(_CLIENTS), "-q", str(_CLIENTS),
            "-E", f"{gateway.LEASE_OPTION}:{_LEASE:08x}",
            "-y", f"hmac-sha256:{_KEY.name}:{_KEY.secret}"]


def _syncs_a_second(folder: Path) -> float:
    with tempfile.TemporaryFile(dir=folder, buffering=0) as file:
        start = time.perf_counter()
        for _ in range(200):
            file.write(bytes(4096))
            os.fdatasync(file.fileno())
        return 200 / (time.perf_counter() - start)


def _updates(report: Report, node: Node, hosts: list[int],
             folder: Path) -> None:
    client = gateway.Client(node)
    serial = client.serial(_ZONE)
    output = node.run(*_load_command(node, hosts, 11, 5)).stdout
    done = re.search(r"Response codes: +NOERROR (\d+) \(100.00%\)", output)
    rate = re.search(r"Updates per second: +([\d.]+)", output)
    assert done and rate, f"some updates failed:\n{output[-2000:]}"
    assert client.serial(_ZONE) - serial >= int(done[1]), "some did nothing"
    report.row(f"Durable updates a second, {_CLIENTS} clients",
               number(float(rate[1])),
               f"the disk: {number(_syncs_a_second(folder))} syncs a second",
               "1,000", float(rate[1]) >= 1000)


def _time_notification(client: gateway.Client, label: str) -> float:
    request = gateway.question(f"{label}.{_ZONE}", "A", gateway.SETAAL)
    update = gateway.update(_ZONE, _KEY, _LEASE)
    update.add(label, 60, "A", "192.0.2.1")
    wire = update.to_wire()
    with client.socket() as waiter, client.socket() as registrar:
        waiter.send(request.to_wire())
        assert gateway.receive(waiter, request).rcode() == gateway.ALNOERR
        start = time.perf_counter()
        registrar.send(wire)
        notice = waiter.recv(512)
        elapsed = time.perf_counter() - start
        assert notice[3] & 15 == gateway.ALNOTIF
        assert gateway.receive(registrar, update).rcode() == 0
    return elapsed


def _notifications(report: Report, node: Node, hosts: list[int]) -> None:
    client = gateway.Client(node)
    count = 5 if report.quick else 200
    for state in "idle", "busy":
        load = node.spawn(*_load_command(node, hosts, 12, 30)) \
            if state == "busy" else None
        serial = client.serial(_ZONE)
        if load:
            load.wait_ready(lambda: client.serial(_ZONE) > serial, "sending")
        delays = Samples([_time_notification(client, f"{state}{index}")
                          for index in range(count)])
        if load:
            assert load.running or report.quick, "the load ended too soon"
            load.kill()
        report.row("From an update to its ALNOTIF"
                   + (", among those updates" if load else ""), delays, "",
                   "50 ms", delays.quantile(0.99) <= 0.05)


def _restart(report: Report, server: gateway.Gateway) -> None:
    server.process.kill()
    start = time.perf_counter()
    server.start()
    elapsed = time.perf_counter() - start
    megabytes = usage.resident_kb(server.process.pid) / 1024
    report.row("Restart after `kill -9`, and resident memory then",
               f"{duration(elapsed)}, {number(megabytes)} MB")


def _records(count: int) -> str:
    return "ns A 192.0.2.1\n" + "".join(
        f"h{index} A {_address(index)}\n" for index in range(count))


def _waits(client: gateway.Client, ended: Callable[[], object],
           linger: float) -> tuple[float, float]:
    """Ask every millisecond, until `linger` seconds after the end.

    Returns the longest wait for an answer, and how long the end took.
    """
    wire = gateway.question(f"h1.{_ZONE}").to_wire()
    longest, end = 0.0, None
    start = time.perf_counter()
    with client.socket() as channel:
        while end is None or time.perf_counter() < end + linger:
            sent = time.perf_counter()
            assert sent - start < 120, "it does not end"
            channel.send(wire)
            assert channel.recv(512)[3] & 15 == 0
            longest = max(longest, time.perf_counter() - sent)
            if end is None and ended():
                end = time.perf_counter()
            time.sleep(0.001)
    return longest, end - start


def _reload(client: gateway.Client, server: Process, path: str, zone: str,
            linger: float) -> tuple[float, float]:
    """The old zone is freed after the new one answers, so we ask on."""
    name = f"new{time.monotonic_ns()}"
    wire = gateway.question(f"{name}.{_ZONE}").to_wire()
    client.node.write(path, f"{zone}{name} A 192.0.2.2\n")
    longest = 0.0
    with client.socket() as channel:
        def is_served() -> bool:
            nonlocal longest
            sent = time.perf_counter()
            channel.send(wire)
            rcode = channel.recv(512)[3] & 15
            longest = max(longest, time.perf_counter() - sent)
            return rcode == 0

        server.signal(signal.SIGHUP)
        wait, elapsed = _waits(client, is_served, linger)
    return max(wait, longest), elapsed


def _transfer(client: gateway.Client, count: int) -> tuple[float, float]:
    dig = client.node.spawn("dig", "@127.0.0.1", "-p", client.port, "+noall",
                            "+stats", _ZONE, "AXFR")
    result = _waits(client, lambda: not dig.running, 0)
    size = re.search(r"XFR size: (\d+) records", dig.log)
    assert size and int(size[1]) > count, f"the transfer failed:\n{dig.log}"
    return result


def _report_waits(report: Report, what: str,
                  runs: list[tuple[float, float]]) -> None:
    """The runs are ours and NSD's in turns."""
    ours, theirs = (max(wait for wait, _ in runs[side::2]) for side in (0, 1))
    report.row(f"Longest wait for an answer during {what}", duration(ours),
               f"NSD {duration(theirs)}", "50 ms", ours <= 0.05)
    ours, theirs = (statistics.median(took for _, took in runs[side::2])
                    for side in (0, 1))
    report.row(f"Time for {what}", duration(ours), f"NSD {duration(theirs)}")


def _large_zone(report: Report, node: Node, folder: str) -> None:
    count, rounds, linger = (2000, 1, 0) if report.quick else (10 ** 6, 3, 1)
    records = _records(count)
    zone = gateway.zone_text(records)
    server = gateway.Gateway(node, {
        "state_directory": folder,
        "zones": [gateway.zone_config(node, _ZONE, records, secondaries=[
            {"address": "127.0.0.1:9"}])]})
    peer = nsd.start_nsd(node, _NSD_PORT, _ZONE, zone, pinned=False)
    sides = [
        (gateway.Client(node), server.process, f"/etc/manet/{_ZONE}.zone"),
        (gateway.Client(node, port=_NSD_PORT), peer, "/run/nsd/zone")] * rounds
    names = f"{number(count)} names"
    _report_waits(report, f"a reload of {names}",
                  [_reload(*side, zone, linger) for side in sides])
    _report_waits(report, f"an AXFR of {names}",
                  [_transfer(side[0], count) for side in sides])


def run(report: Report) -> None:
    hosts = list(range(1000 if report.quick else 100_000))
    records = _records(len(hosts))
    random.Random(1).shuffle(hosts)
    # The nodes' own folders are in memory, where a sync costs nothing.
    with tempfile.TemporaryDirectory(dir=OUTPUT) as folder, \
            Network(packages=nsd.PACKAGES) as net:
        node = net.node(radio=False)
        server = gateway.Gateway(node, {
            "state_directory": folder,
            "zones": [gateway.zone_config(node, _ZONE, records, _KEY)]},
            [_KEY])
        servers = {_PORT: server.process, _NSD_PORT: nsd.start_nsd(
            node, _NSD_PORT, _ZONE, gateway.zone_text(records), _SIGNER)}
        report.progress("loading manet-gatewayd and NSD in turns")
        for key in None, _SIGNER:
            _answers(report, node, servers, hosts, key)
        os.sched_setaffinity(server.process.pid, os.sched_getaffinity(0))
        _updates(report, node, hosts, Path(folder))
        _notifications(report, node, hosts)
        _restart(report, server)
    with tempfile.TemporaryDirectory(dir=OUTPUT) as folder, \
            Network(packages=nsd.PACKAGES) as net:
        report.progress("reloading and transferring a large zone")
        _large_zone(report, net.node(radio=False), folder)
