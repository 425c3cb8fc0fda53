"""Nodes, and who is in range of whom."""

import itertools
from pathlib import Path
from typing import Any, Iterable, Optional, Sequence, Union

from . import build
from .air import MANET_PORT, Air, Pair
from .capture import Capture
from .config import Config
from .links import Interface, Traffic, Tunnel
from .namespaces import Sandbox
from .node import CONFIG_FILE, Node
from .packages import unpack
from .polling import wait_until
from .process import Process

End = Union[Node, Interface]

FAMILIES = ("dual", "ipv6", "ipv4")

# What the nodes' /etc must not inherit from the host, or must have.
_PREPARE = f"""
cd /etc
rm -f hosts hostname machine-id nsswitch.conf resolv.conf {CONFIG_FILE}
printf '127.0.0.1 localhost\\n::1 localhost\\n' >hosts
printf 'passwd: files\\ngroup: files\\nhosts: files manet dns\\n' \\
    >nsswitch.conf
echo 'nameserver 127.0.0.1' >resolv.conf
"""


def _port(end: End) -> str:
    return (end.radio if isinstance(end, Node) else end).port


class Network:
    """A set of nodes with no way out. Use it in a `with` block.

    family is "dual", "ipv6" or "ipv4". packages are Debian packages that the
    nodes see as installed, and layers are further trees to lay over /.
    With install false, our own build is left out.
    """

    def __init__(self, family: str = "dual", packages: Sequence[str] = (),
                 layers: Sequence[Path] = (), install: bool = True):
        if family not in FAMILIES:
            raise ValueError(f"family must be one of {FAMILIES}: {family}")
        self.family = family
        self.nodes: list[Node] = []
        self._ports: dict[str, Interface] = {}
        self._range: set[Pair] = set()
        self._sides: dict[str, int] = {}
        self._wires: dict[str, str] = {}
        self._closers: list[Union[Tunnel, Capture]] = []
        self.sandbox = Sandbox([*layers, *([build.stage()] if install else []),
                                *map(unpack, packages)])
        self.sandbox.sh(_PREPARE)
        if install:
            self.add_user("manet")
        self._air = Air(self.sandbox)

    def __enter__(self) -> "Network":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __getitem__(self, name: str) -> Node:
        return {node.name: node for node in self.nodes}[name]

    def close(self) -> None:
        while self._closers:
            self._closers.pop().close()
        self.sandbox.close()

    def processes(self) -> list[Process]:
        return [process for node in self.nodes for process in node.processes]

    def add_user(self, name: str) -> None:
        """Give all nodes a user and a group. Call it before making nodes."""
        assert not self.nodes, "add users before nodes"
        users = self.sandbox.read("/etc/passwd")
        number = 61000 + users.count("\n")
        if f"\n{name}:" not in users:
            self.sandbox.write("/etc/passwd", users + (
                f"{name}:x:{number}:{number}::/nonexistent:/bin/sh\n"))
            self.sandbox.write("/etc/group", self.sandbox.read("/etc/group")
                               + f"{name}:x:{number}:\n")

    # Nodes and interfaces

    def node(self, name: Optional[str] = None, hostname: Optional[str] = None,
             radio: bool = True, **radio_options: Any) -> Node:
        """A new node, n0 by default, with a radio that nobody hears yet."""
        name = name or f"n{len(self.nodes)}"
        node = Node(name, self.sandbox, len(self.nodes) + 1, hostname or name)
        self.nodes.append(node)
        if radio:
            self.add_radio(node, **radio_options)
        return node

    def _own_addresses(self, node: Node, family: str) -> list[str]:
        return ([f"{node.ipv6}/128"] if family != "ipv4" else []) + (
            [f"{node.ipv4}/32"] if family != "ipv6" else [])

    def add_radio(self, node: Node, name: Optional[str] = None,
                  addresses: Optional[Sequence[str]] = None,
                  mac: Optional[str] = None,
                  family: Optional[str] = None) -> Interface:
        """Add wlanN, by default with the node's own host addresses."""
        family = family or self.family
        if addresses is None:
            addresses = self._own_addresses(node, family)
        return self._attach(node, name or f"wlan{len(node.interfaces)}", "air",
                            addresses, mac, family)

    def plug(self, node: Node, wire: str, *addresses: str,
             name: Optional[str] = None,
             mac: Optional[str] = None) -> Interface:
        """Add ethN on the named wired network, where all hear all."""
        if wire not in self._wires:
            self._wires[wire] = f"lan{len(self._wires)}"
            self._air.add_bridge(self._wires[wire])
        count = sum(each.port[0] == "w" for each in node.interfaces)
        return self._attach(node, name or f"eth{count}", self._wires[wire],
                            addresses, mac, "dual")

    def unplug(self, interface: Interface) -> None:
        """Remove a radio or a wired interface from its node."""
        self.sandbox.ip(f"link del {interface.port}")
        self[interface.node.name].interfaces.remove(interface)

    def _attach(self, node: Node, name: str, bridge: str,
                addresses: Sequence[str], mac: Optional[str],
                family: str) -> Interface:
        serial = len(self._ports) + 1
        port = f"{'r' if bridge == 'air' else 'w'}{serial}"
        interface = Interface(node, name, port, mac or (
            f"34:56:78:00:{serial >> 8:02x}:{serial & 255:02x}"))
        # A chosen MAC may be a clone's, so the bridge must not learn it.
        learning = "off" if mac else "on"
        with open(f"/proc/{node.pid}/ns/net", "rb") as netns:
            self.sandbox.run(
                "ip", "-batch", "-", pass_fds=[netns.fileno()], input=(
                    f"link add {port} index {1000 + serial} master {bridge} "
                    f"type veth peer name {name} address {interface.mac} "
                    f"netns /proc/self/fd/{netns.fileno()}\n"
                    f"link set {port} type bridge_slave learning {learning}\n"
                    f"link set {port} up\n"))
        interface.compute_checksums()
        node.sysctl(f"ipv6/conf/{name}/keep_addr_on_down", 1)
        node.sysctl(f"ipv6/conf/{name}/disable_ipv6", int(family == "ipv4"))
        node.ip(*(f"address add {each} dev {name}" for each in addresses),
                f"link set {name} up")
        self._wait_carrier(interface)
        node.interfaces.append(interface)
        self._ports[port] = interface
        return interface

    def _wait_carrier(self, interface: Interface) -> None:
        """The kernel may put off a link's events for a second unless asked."""
        for place, name in ((interface.node, interface.name),
                            (self.sandbox, interface.port)):
            wait_until(lambda: "state UP" in place.ip(f"link show {name}"),
                       what=f"a carrier on {name}")

    def tunnel(self, first: Node, second: Node, name: str = "tun0") -> None:
        """Join two nodes' own addresses by a TUN link with no multicast."""
        self._closers.append(Tunnel(first, second, name))
        for node, peer in ((first, second), (second, first)):
            node.ip(*(f"address add {each} dev {name}"
                      for each in self._own_addresses(node, self.family)),
                    *(f"route add {each} dev {name}"
                      for each in self._own_addresses(peer, self.family)))

    # Topologies

    def _new_nodes(self, names: Union[int, Sequence[str]]) -> list[Node]:
        if isinstance(names, int):
            return [self.node() for _ in range(names)]
        return [self.node(name) for name in names]

    def chain(self, names: Union[int, Sequence[str]]) -> list[Node]:
        """New nodes in a row, from a count or from their names."""
        nodes = self._new_nodes(names)
        self.link_all(zip(nodes, nodes[1:]))
        return nodes

    def ring(self, names: Union[int, Sequence[str]]) -> list[Node]:
        nodes = self.chain(names)
        self.link(nodes[-1], nodes[0])
        return nodes

    def clique(self, names: Union[int, Sequence[str]]) -> list[Node]:
        nodes = self._new_nodes(names)
        self.link_all(itertools.combinations(nodes, 2))
        return nodes

    def grid(self, width: int, height: int) -> list[Node]:
        """New nodes, row by row, that each hear their eight neighbours."""
        nodes = self._new_nodes(width * height)
        self.link_all(
            (nodes[i], nodes[j])
            for i, j in itertools.combinations(range(len(nodes)), 2)
            if abs(i % width - j % width) <= 1
            and abs(i // width - j // width) <= 1)
        return nodes

    # Range and loss

    def link_all(self, pairs: Iterable[tuple[End, End]]) -> None:
        for one, other in pairs:
            self._range |= {(_port(one), _port(other)),
                            (_port(other), _port(one))}
        self._apply_range()

    def relink(self, pairs: Iterable[tuple[End, End]]) -> None:
        """In one step, leave just these pairs in range."""
        self._range.clear()
        self.link_all(pairs)

    def link(self, one: End, other: End, one_way: bool = False) -> None:
        """Bring two radios into range; one_way: only other hears one."""
        self._range.add((_port(one), _port(other)))
        if not one_way:
            self._range.add((_port(other), _port(one)))
        self._apply_range()

    def cut(self, one: End, other: End, one_way: bool = False) -> None:
        """Take two radios out of range; one_way: one still hears other."""
        self._range.discard((_port(one), _port(other)))
        if not one_way:
            self._range.discard((_port(other), _port(one)))
        self._apply_range()

    def partition(self, *groups: Iterable[Node]) -> None:
        """Part the groups from each other and from the remaining nodes."""
        self._sides = {node.name: side for side, group in enumerate(groups)
                       for node in group}
        self._apply_range()

    def merge(self) -> None:
        self.partition()

    def _live_range(self) -> list[Pair]:
        def side(port: str) -> Optional[int]:
            return self._sides.get(self._ports[port].node.name)

        return sorted(pair for pair in self._range
                      if side(pair[0]) == side(pair[1]))

    def _apply_range(self) -> None:
        self._air.set_range(self._live_range())

    def loss(self, percent: float, multicast_only: bool = False) -> None:
        """Lose radio frames at random, for each receiver on its own."""
        self._air.set_loss(percent, multicast_only)

    def grey_grid(self, side: int) -> list[Node]:
        """A grid whose links lose 2, 30, 60 or 85% of frames, by length."""
        nodes = self._new_nodes(side * side)
        loss_at = {1: 2, 2: 30, 4: 60, 5: 85}
        lossy: dict[int, list[tuple[str, str]]] = {}
        for i, j in itertools.permutations(range(len(nodes)), 2):
            square = (i % side - j % side) ** 2 + (i // side - j // side) ** 2
            if square in loss_at:
                pair = _port(nodes[i]), _port(nodes[j])
                lossy.setdefault(loss_at[square], []).append(pair)
                self._range.add(pair)
        self._air.set_link_loss(lossy)
        self._apply_range()
        return nodes

    def share_channel(self, bit_rate: int) -> None:
        """Make all radios so far share one channel, with a queue of 30 kB."""
        self._air.share_channel(
            (port for port in self._ports if port[0] == "r"), bit_rate)

    # Watching

    def traffic(self, *nodes: Node, manet_only: bool = True) -> Traffic:
        """All that nodes (default: all) have sent, on our port or on any."""
        totals = self._air.traffic(manet_only)
        return sum((sent for port, sent in totals.items()
                    if not nodes or self._ports[port].node in nodes),
                   Traffic())

    def capture(self, udp_port: Optional[int] = MANET_PORT) -> Capture:
        """Start recording the datagrams to or from a port (None: any)."""
        capture = Capture(self.sandbox, self._ports, udp_port)
        self._closers.append(capture)
        return capture

    # Daemons

    def start_manetd(self, config: Optional[Config] = None,
                     nodes: Optional[Sequence[Node]] = None) -> None:
        """Start the daemon on nodes (default: all) together."""
        nodes = self.nodes if nodes is None else nodes
        for node in nodes:
            node.start_manetd(config, wait=False)
        for node in nodes:
            node.wait_manetd()

    def wait_directory(self, nodes: Optional[Sequence[Node]] = None,
                       timeout: float = 60) -> None:
        """Wait until each of the nodes lists all of them in `who`."""
        nodes = self.nodes if nodes is None else nodes
        names = {node.fqdn for node in nodes}
        for node in nodes:
            wait_until(lambda: names <= node.who(), timeout,
                       f"a full directory on {node}")

    def start_babeld(self, nodes: Optional[Sequence[Node]] = None,
                     hello: float = 0.5) -> None:
        """Route the nodes' addresses. babeld needs IPv6 on the radios."""
        for node in self.nodes if nodes is None else nodes:
            radios = [each.name for each in node.interfaces
                      if each.port[0] == "r"]
            node.spawn("babeld", "-c", "/dev/null", "-I", "", "-S",
                       "/run/babel-state", "-w", "-h", str(hello), *radios)

    def wait_route(self, source: Node, target: Node,
                   timeout: float = 60) -> None:
        """Wait until source can ping target, in each family."""
        for address in self._own_addresses(target, self.family):
            wait_until(lambda: source.pings(address.split("/")[0]), timeout,
                       f"a route from {source} to {address}")

    def add_static_routes(self) -> None:
        """Route along today's shortest two-way radio paths, at once."""
        live = set(self._live_range())
        hops: dict[str, list[tuple[Interface, Interface]]] = {}
        for one, other in sorted(live):
            if (other, one) in live:
                hops.setdefault(self._ports[one].node.name, []).append(
                    (self._ports[one], self._ports[other]))
        for node in self.nodes:
            self._route_from(node, hops)

    def _route_from(
            self, node: Node,
            hops: dict[str, list[tuple[Interface, Interface]]]) -> None:
        queue = [(hop[1].node.name, hop) for hop in hops.get(node.name, ())]
        seen = {node.name}
        routes = []
        for name, (radio, neighbour) in queue:
            if name in seen:
                continue
            seen.add(name)
            queue += [(far.node.name, (radio, neighbour))
                      for _, far in hops[name]]
            for address in self._own_addresses(self[name], self.family):
                via = (neighbour.link_local if ":" in address
                       else self[neighbour.node.name].ipv4)
                routes.append(f"route replace {address} via {via} "
                              f"dev {radio.name} onlink")
        node.ip(*routes)
