"""Machines that run no daemon, on wired networks behind the nodes.

    camera --- rover ))) ridge ))) valley ))) home --- laptop
       10.1.0.0/24                             10.2.0.0/24
"""

from typing import Any, Mapping

from .network import Network
from .node import Node
from .roaming import Host

PACKAGES = ("busybox",)
LEASE_FILE = "/var/lib/misc/dnsmasq.leases"


def lease_line(name: str, address: str, expires: float = 0,
               client: int = 1) -> str:
    """A line of dnsmasq's lease file. client stands for the MAC."""
    mac = (0x02 << 40 | client).to_bytes(6, "big").hex(":")
    return f"{int(expires)} {mac} {address} {name} *\n"


class Lan:
    """10.N.0.0/24, where the node's dnsmasq gives leases and mesh names."""

    def __init__(self, net: Network, node: Node, number: int):
        self.net, self.node = net, node
        self.name = f"{node.name}-lan"
        self.prefix = f"10.{number}.0.0/24"
        self.settings: dict[str, Any] = {"interfaces": ["wlan*"],
                                         "host-files": [LEASE_FILE]}
        first = f"10.{number}.0."
        interface = net.plug(node, self.name, f"{first}1/24")
        node.sh("mkdir -p /var/lib/misc")
        self.dnsmasq = node.spawn(
            "dnsmasq", "--keep-in-foreground", "--log-facility=-",
            "--conf-file=/dev/null", "--pid-file=", "--no-ping", "--no-resolv",
            f"--interface={interface.name}", "--server=/manet/127.0.0.1#5354",
            "--rev-server=10.0.0.0/8,127.0.0.1#5354",
            f"--dhcp-range={first}100,{first}199,10m")
        self.dnsmasq.wait_log("DHCP, IP range")

    def client(self, name: str) -> Host:
        """A machine with no daemon and no module, which has yet to join()."""
        host = Host(self.net, name, name,
                    f"02:00:00:00:00:{len(self.net.nodes):02x}")
        host.node.set_hosts_line("files dns")
        return host


class Scene:
    """The network in the picture, with routes and running daemons.

    The camera and the laptop join with `scene.camera.join(scene.rover_lan)`.
    """

    def __init__(self, net: Network, settings: Mapping[str, object] = {}):
        self.nodes = net.chain(["rover", "ridge", "valley", "home"])
        self.rover, self.home = self.nodes[0], self.nodes[-1]
        net.add_static_routes()
        self.rover_lan = Lan(net, self.rover, 1)
        self.home_lan = Lan(net, self.home, 2)
        for lan, path in ((self.rover_lan, self.nodes),
                          (self.home_lan, self.nodes[::-1])):
            lan.node.configure({**lan.settings, **settings})
            for nearer, node in zip(path, path[1:]):
                node.ip(f"route add {lan.prefix} via {nearer.ipv4} "
                        "dev wlan0 onlink")
        net.start_manetd(nodes=self.nodes)
        self.camera = self.rover_lan.client("camera")
        self.laptop = self.home_lan.client("laptop")
