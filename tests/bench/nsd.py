"""NSD, and dnsperf as the load for it and for our servers.

The network needs Network(packages=PACKAGES).
"""

import os
import re
from dataclasses import dataclass
from typing import Optional, Sequence

from testbed import Node, Process

from .keys import Key
from .usage import cpu_seconds

PACKAGES = ("nsd", "dnsperf")
_CORES = sorted(os.sched_getaffinity(0))
SERVER_CORE, CLIENT_CORE = _CORES[0], _CORES[-1]


@dataclass(frozen=True)
class Throughput:
    per_second: float
    per_cpu_second: float


def start_nsd(node: Node, port: int, origin: str, zone: str,
              key: Optional[Key] = None, pinned: bool = True) -> Process:
    """One server process on 127.0.0.1; if pinned, on the servers' core."""
    node.write("/run/nsd/zone", zone)
    node.write("/run/nsd/nsd.conf", f"""
server:
    ip-address: 127.0.0.1@{port}
    server-count: 1
    username: ""
    database: ""
    pidfile: ""
    zonelistfile: /run/nsd/zone.list
    xfrdfile: ""
    xfrdir: /run/nsd
    rrl-ratelimit: 0
    rrl-whitelist-ratelimit: 0
    minimal-responses: yes
remote-control:
    control-enable: no
zone:
    name: {origin}
    zonefile: /run/nsd/zone
    provide-xfr: 127.0.0.1 NOKEY
""" + (f"""
key:
    name: {key.name}
    algorithm: {key.algorithm}
    secret: "{key.secret}"
""" if key else ""))
    pin = ["taskset", "-c", str(SERVER_CORE)] if pinned else []
    nsd = node.spawn(*pin, "nsd", "-d", "-c", "/run/nsd/nsd.conf")
    nsd.wait_log("nsd started")
    return nsd


def dnsperf(node: Node, server: Process, port: int, queries: Sequence[str],
            seconds: float, key: Optional[Key] = None,
            options: Sequence[str] = (),
            expect_missing: bool = False) -> Throughput:
    """Load a server on 127.0.0.1 with queries such as "a.manet AAAA"."""
    os.sched_setaffinity(server.pid, {SERVER_CORE})
    node.write("/run/dnsperf.queries", "\n".join(queries) + "\n")
    signing = ["-y", f"{key.algorithm}:{key.name}:{key.secret}"] if key else []
    before = cpu_seconds(server.pid)
    output = node.run(
        "taskset", "-c", CLIENT_CORE, "dnsperf", "-s", "127.0.0.1", "-p", port,
        "-d", "/run/dnsperf.queries", "-l", str(seconds), "-t", 1,
        *signing, *options).stdout
    cpu = cpu_seconds(server.pid) - before
    rcodes = {name: int(count) for name, count in re.findall(
        r"([A-Z]+) (\d+) \([\d.]+%\)", output)}
    rate = re.search(r"Queries per second: +([\d.]+)", output)
    missing = rcodes.pop("NXDOMAIN", 0) if expect_missing else 0
    assert rate and set(rcodes) == {"NOERROR"}, (
        f"{server.label} gave errors:\n{output[-2000:]}")
    return Throughput(float(rate[1]), (rcodes["NOERROR"] + missing) / cpu)
