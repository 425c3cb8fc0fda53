"""Two LANs with a mesh between them, and manet-bridge on each.

    printer --- lab ))) relay ))) office --- phone
          10.1.0.0/24           10.2.0.0/24
          fd01::/64             fd02::/64
"""

import json
import signal
from pathlib import Path
from typing import Any, Optional, Sequence

from . import mdns
from .config import Config, render
from .network import Network
from .node import Node
from .polling import wait_until
from .process import Process

CONFIG_FILE = "/etc/manet/bridge.conf"
BRIDGE = {"interfaces": ["eth0"], "publish": ["_ipp._tcp", "_http._tcp"]}
MANETD = {"interfaces": ["wlan0"]}
_PEER = ("/usr/bin/python3", Path(__file__).with_name("zeroconf_peer.py"))


def add_users(net: Network) -> None:
    mdns.add_users(net)
    net.add_user("manet-bridge")


def plug(net: Network, node: Node, lan: int, number: int) -> None:
    net.plug(node, f"LAN {lan}", f"10.{lan}.0.{number}/24",
             f"fd0{lan}::{number}/64")


def host(net: Network, name: str, lan: int, number: int) -> Node:
    """A machine with none of our programs, whose router has the number 1."""
    node = net.node(name, radio=False)
    node.set_hosts_line("files mdns4_minimal")
    plug(net, node, lan, number)
    node.ip(f"route add default via 10.{lan}.0.1",
            f"route add default via fd0{lan}::1")
    return node


def two_lans(net: Network) -> list[Node]:
    """Returns printer, lab, office and phone. Only manetd runs so far."""
    chain = lab, relay, office = net.chain(["lab", "relay", "office"])
    net.add_static_routes()
    plug(net, lab, 1, 1)
    plug(net, office, 2, 1)
    for node, lan, towards in ((lab, 2, relay), (relay, 2, office),
                               (office, 1, relay), (relay, 1, lab)):
        node.ip(f"route add 10.{lan}.0.0/24 via {towards.ipv4} dev wlan0 "
                "onlink",
                f"route add fd0{lan}::/64 via {towards.radio.link_local} "
                "dev wlan0")
    net.start_manetd(MANETD, chain)
    return [host(net, "printer", 1, 9), lab, office, host(net, "phone", 2, 9)]


def start_bridge(node: Node, config: Config = BRIDGE) -> Process:
    node.write(CONFIG_FILE, render(config))
    return node.spawn("manet-bridge", user="manet-bridge", groups=["manet"])


class Browser:
    """python-zeroconf, which browses one type or subtype on a node."""

    def __init__(self, node: Node, kind: str):
        self.process = node.spawn(*_PEER, "browse", f"{kind}.local.")

    @property
    def events(self) -> list[tuple[str, Optional[dict[str, Any]]]]:
        """Each instance as it came or changed, and with None as it went."""
        return [json.loads(line) for line in self.process.log.split("\n")[:-1]]

    @property
    def services(self) -> dict[str, dict[str, Any]]:
        return {name: service for name, service in dict(self.events).items()
                if service}

    def wait(self, *names: str, timeout: float = 60) -> None:
        """Wait until it shows just these instances."""
        wait_until(lambda: set(self.services) == set(names), timeout,
                   f"zeroconf to show {names}")


class Device:
    """python-zeroconf, which offers services. See service() for their form."""

    def __init__(self, node: Node, *services: dict[str, Any]):
        self._node = node
        self._file = f"/run/services{len(node.processes)}.json"
        node.write(self._file, json.dumps(services))
        self.process = node.spawn(*_PEER, "offer", self._file)
        self.process.wait_log("^offering", 60)

    def change(self, *services: dict[str, Any]) -> None:
        self._node.write(self._file, json.dumps(services))
        self.process.signal(signal.SIGHUP)


def service(name: str, hostname: str, addresses: Sequence[str],
            kind: str = "_http._tcp", port: int = 80,
            **txt: str) -> dict[str, Any]:
    """The arguments of a ServiceInfo. Each character of txt is one byte."""
    return {"type_": f"{kind}.local.", "name": f"{name}.{kind}.local.",
            "server": f"{hostname}.local.", "parsed_addresses": addresses,
            "port": port, "properties": txt}
