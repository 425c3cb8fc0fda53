"""Sites whose gateways share one backbone and form the overlay."""

import ipaddress
from typing import Any, Optional, Sequence

from .gateway import Client, Gateway, Key, zone_config
from .links import Interface
from .network import Network
from .node import Node
from .polling import wait_until

PORT = 5356
# The first two of each region are its gateways to the top layer.
DOMAINS = ("hill.north.manet", "lake.north.manet", "bay.south.manet",
           "delta.south.manet", "alpha.north.manet", "beta.south.manet")
MESHES = ("alpha", "beta", "delta")
PICTURE = """
                     north.manet               south.manet
    top layer      hill ------ lake ------- bay ------ delta ))) a mesh
                     |          |            |           |
    layer 2          +- alpha --+            +-- beta ---+
                         ))) a mesh               ))) a mesh
"""


def _reverse_zone(prefix: str) -> str:
    network = ipaddress.ip_network(prefix)
    labels = network.prefixlen // (8 if network.version == 4 else 4) + 2
    return ".".join(
        network.network_address.reverse_pointer.split(".")[-labels:])


class Site:
    """One gateway. Behind it is a mesh, or a zone file, with a `rover`."""

    def __init__(self, net: Network, domain: str, number: int, key: Key,
                 name: Optional[str] = None):
        self.net, self.domain, self.number, self.key = net, domain, number, key
        self.name = name or domain.split(".")[0]
        region = 1 if domain.endswith("north.manet") else 2
        self._stems = f"fd00:{region}:{number}::", f"10.{region}.{number}."
        self.prefixes = [f"{self._stems[0]}/48", f"{self._stems[1]}0/24"]
        self.rover = f"rover.{domain}"
        self.rover_ipv6, self.rover_ipv4 = self._addresses(3)
        self.node = net.node(self.name, hostname="gateway", radio=False)
        self.ipv6 = f"fd99::{self.node.number:x}"
        self.ipv4 = f"192.0.2.{self.node.number}"
        net.plug(self.node, "backbone", f"{self.ipv6}/64", f"{self.ipv4}/24")
        self.client = Client(self.node)
        self.nodes: list[Node] = []  # the mesh's plain nodes, rover last
        self.gateway: Gateway
        self._served: dict[str, object] = {}

    def _addresses(self, host: int) -> tuple[str, str]:
        return f"{self._stems[0]}{host}", f"{self._stems[1]}{host}"

    def _add_radio(self, node: Node, host: int) -> Interface:
        ipv6, ipv4 = self._addresses(host)
        return self.net.add_radio(node, "wlan0", [f"{ipv6}/128", f"{ipv4}/32"])

    def raise_mesh(self) -> None:
        """gateway ))) relay ))) rover. The plain nodes know only `domain`."""
        last = self._add_radio(self.node, 1)
        for host, name in enumerate(("relay", "rover"), 2):
            node = self.net.node(f"{name}.{self.name}", name, radio=False)
            radio = self._add_radio(node, host)
            self.net.link(last, radio)
            last = radio
            self.nodes.append(node)
        self.net.start_manetd({"domain": self.domain}, self.nodes)
        self.node.start_manetd({
            "domain": self.domain, "interfaces": ["wlan*"], "gateway": "::1",
            "prefixes": ["fd00::/16", "10.0.0.0/8"]})
        self._served = {"mesh": {"prefixes": self.prefixes}}

    def write_zones(self, records: str = "") -> None:
        """Our key may update the forward zone."""
        zones = [zone_config(self.node, self.domain, (
            f"rover AAAA {self.rover_ipv6}\nrover A {self.rover_ipv4}\n"
            f"{records}"), self.key)]
        for prefix, address in zip(self.prefixes, self._addresses(3)):
            pointer = ipaddress.ip_address(address).reverse_pointer
            zones.append(zone_config(self.node, _reverse_zone(prefix),
                                     f"{pointer}. PTR {self.rover}.\n"))
        self._served = {"zones": zones}

    def approval(self) -> dict[str, object]:
        return {"key": self.key.name, "domains": [self.domain, *self.prefixes]}

    def start(self, sites: Sequence["Site"], family: str = "ipv6",
              **settings: object) -> None:
        """Join through the first of the sites, all of which are approved."""
        self.overlay = {
            "address": getattr(self, family), "key": self.key.name,
            "bootstrap": [getattr(sites[0], family)], "heartbeat_ms": 1000,
            "approved": [site.approval() for site in sites], **settings}
        keys = list(dict.fromkeys(site.key for site in sites))
        self.gateway = Gateway(
            self.node, {**self._served, "overlay": self.overlay}, keys)
        self.gateway.process.wait_log("has its place")

    def status(self) -> Any:
        return self.node.manetctl_json("routes")

    def layer(self) -> int:
        return int(next(each["layer"] for each in self.status()["domains"]
                        if each["domain"] == self.domain))

    def route(self, other: "Site") -> Optional[dict[str, Any]]:
        """Our route to the other's forward domain."""
        places = (f"[{other.ipv6}]:{PORT}", f"{other.ipv4}:{PORT}")
        return next((each for each in self.status()["routes"]
                     if each["domain"] == other.domain
                     and each["address"] in places), None)


def make_sites(net: Network,
               domains: Sequence[str] = DOMAINS) -> dict[str, Site]:
    sites = [Site(net, domain, number, Key(domain.split(".")[0]))
             for number, domain in enumerate(domains, 1)]
    return {site.name: site for site in sites}


def start_sites(sites: Sequence[Site], **settings: Any) -> None:
    """Start the gateways in turn, until each resolves every site's rover."""
    for site in sites:
        site.start(sites, **settings)
    for site in sites:
        wait_until(lambda: all(
            site.client.values(other.rover) == [other.rover_ipv4]
            for other in sites), what=f"{site.name} to resolve all sites")


def raise_sites(net: Network, **settings: Any) -> dict[str, Site]:
    """The picture's six sites, with these overlay settings."""
    sites = make_sites(net)
    for site in sites.values():
        if site.name in MESHES:
            site.raise_mesh()
        else:
            site.write_zones()
    start_sites(list(sites.values()), **settings)
    return sites
