"""A home, two DHCP networks, a correspondent and hosts that move.

                 home                        friend
       manet-gatewayd, FreeRADIUS       manetctl, a DNS cache
               192.0.2.1                   192.0.2.9
         ----------+------+-----------+--------+-----
                      192.0.2.11   192.0.2.12
                         cafe        campus       dnsmasq, manet-lease
                     10.1.0.0/24  10.2.0.0/24
"""

import signal
from typing import Mapping, Optional, Protocol

from .config import render
from .gateway import Client, Gateway, Key, zone_config
from .links import Interface
from .network import Network
from .node import Node
from .polling import wait_until
from .process import Process

PACKAGES = ("dnsmasq-base", "busybox", "freeradius")
DOMAIN = "home.example"
REVERSE = "10.in-addr.arpa"
HOME, FRIEND = "192.0.2.1", "192.0.2.9"
LEASE_SECONDS = 600
RADIUS_FILE = "/etc/manet/home.radius"
RADIUS_SECRET = "between-the-networks-and-home"

_RADIUSD = """
libdir = /usr/lib/freeradius
run_dir = /run
logdir = /run
log {{
    destination = stdout
    auth = yes
}}
security {{
    reject_delay = 0
}}
thread pool {{
    start_servers = 1
}}
clients networks {{
    client any {{
        ipaddr = 0.0.0.0/0
        secret = {secret}
        {client}
    }}
}}
modules {{
    files {{
        filename = /etc/radius/users
    }}
    pap {{
    }}
}}
server home {{
    listen {{
        type = auth
        ipaddr = *
        port = 1812
        clients = networks
        {listen}
    }}
    authorize {{
        files
        pap
    }}
    authenticate {{
        Auth-Type PAP {{
            pap
        }}
    }}
}}
"""

_UDHCPC_SCRIPT = """#!/bin/sh
case $1 in
bound | renew)
    ip address replace "$ip/24" dev "$interface"
    ip route replace default via "$router"
    [ -z "$dns" ] || echo "nameserver $dns" >/etc/resolv.conf
    echo "$1 $ip" ;;
deconfig)
    ip -4 address flush dev "$interface"
    echo released ;;
esac
"""


def start_radius(node: Node, hosts: Mapping[str, str], client: str = "",
                 listen: str = "", entry: str = "",
                 secret: str = RADIUS_SECRET) -> Process:
    """FreeRADIUS, which approves these names with these MAC addresses.

    client and listen are added to those sections, and entry to each host's.
    """
    node.write("/etc/radius/radiusd.conf", _RADIUSD.format(
        secret=secret, client=client, listen=listen), 0o600)
    node.write("/etc/radius/dictionary", "")
    node.write("/etc/radius/users", "".join(
        f'{name} Cleartext-Password := "{mac}"{entry}\n'
        for name, mac in hosts.items()), 0o600)
    radius = node.spawn("freeradius", "-f", "-l", "stdout", "-d",
                        "/etc/radius")
    radius.wait_log("Ready to process requests")
    return radius


def configure_lease(node: Node, key: Key, server: str = HOME,
                    radius: Optional[str] = None,
                    home: Optional[Mapping[str, object]] = None,
                    **settings: object) -> None:
    """Write manet-lease's files; radius is the RADIUS server's address."""
    entry = dict(home or {}, domain=DOMAIN, server=server, key=key.name)
    if radius:
        entry["radius"] = RADIUS_FILE
        node.write(RADIUS_FILE, f"authserver {radius}:1812:{RADIUS_SECRET}\n"
                   "dictionary /etc/radcli/dictionary\n"
                   "radius_timeout 1\nradius_retries 1\n", 0o600)
    node.write("/etc/manet/lease.key", key.text, 0o600)
    node.write("/etc/manet/lease.conf", render(
        {"key_file": "lease.key", "homes": [entry], **settings}))


def clear_cache(cache: Process) -> None:
    start = len(cache.log)
    cache.signal(signal.SIGHUP)
    cache.wait_log("cleared cache|read /etc/hosts", start=start)


class Wire(Protocol):
    """A wired network with a DHCP server."""

    name: str


class Site:
    """A router whose dnsmasq hands out 10.N.0.0/24 and fd0N::/64."""

    def __init__(self, net: Network, name: str, number: int):
        self.name = name
        self.number = number
        self.uplink = f"192.0.2.{10 + number}"
        self.node = net.node(name, radio=False)
        net.plug(self.node, "internet", f"{self.uplink}/24")
        net.plug(self.node, name, f"10.{number}.0.1/24", f"fd0{number}::1/64")
        self.dnsmasq = self.start()

    def start(self) -> Process:
        ipv4, ipv6 = f"10.{self.number}.0.", f"fd0{self.number}::"
        self.dnsmasq = self.node.spawn(
            "dnsmasq", "--keep-in-foreground", "--log-facility=-", "--port=0",
            "--conf-file=/dev/null", "--pid-file=", "--no-ping",
            "--interface=eth1", "--dhcp-leasefile=/run/dnsmasq.leases",
            f"--dhcp-range={ipv4}100,{ipv4}199,{LEASE_SECONDS}",
            f"--dhcp-range={ipv6}100,{ipv6}199,{LEASE_SECONDS}",
            "--dhcp-script=/usr/sbin/manet-lease", "--script-on-renewal")
        self.dnsmasq.wait_log("DHCP, IP range")
        return self.dnsmasq


class Host:
    """A machine that asks for a name with BusyBox's DHCP client."""

    def __init__(self, net: Network, label: str, name: str, mac: str):
        self.net, self.name, self.mac = net, name, mac
        self.node = net.node(label, radio=False)
        self.node.write("/run/udhcpc.sh", _UDHCPC_SCRIPT, 0o755)
        self.command = ("busybox udhcpc -f -i eth0 -T 1 -s /run/udhcpc.sh "
                        f"-x hostname:{name}")
        self._link: Optional[tuple[Interface, Process]] = None

    def plug(self, site: Wire) -> Interface:
        return self.net.plug(self.node, site.name, name="eth0", mac=self.mac)

    def join(self, site: Wire) -> str:
        """Plug in, and return the address that the site gives."""
        self._link = self.plug(site), self.node.spawn(*self.command.split())
        return self._link[1].wait_log(r"^bound (\S+)\n")[1]

    def _signal(self, number: int, pattern: str) -> None:
        assert self._link
        client = self._link[1]
        start = len(client.log)
        client.signal(number)
        client.wait_log(pattern, start=start)

    def renew(self) -> None:
        self._signal(signal.SIGUSR1, "^(renew|bound) ")

    def leave(self, release: bool = True) -> None:
        assert self._link
        if release:
            self._signal(signal.SIGUSR2, "^released")
        self._link[1].kill()
        self.net.unplug(self._link[0])


class World:
    """The network in the picture, with `rover` known to the RADIUS server."""

    def __init__(self, net: Network):
        self.net = net
        self.key = Key("networks")
        self.home = net.node("home", radio=False)
        self.friend = net.node("friend", radio=False)
        self.cafe, self.campus = Site(net, "cafe", 1), Site(net, "campus", 2)
        self.rover = Host(net, "rover", f"rover.{DOMAIN}", "34:56:78:9a:bc:de")
        net.plug(self.home, "internet", f"{HOME}/24")
        net.plug(self.friend, "internet", f"{FRIEND}/24")
        for site in self.cafe, self.campus:
            self.friend.ip(f"route add 10.{site.number}.0.0/24 "
                           f"via {site.uplink}")
            configure_lease(site.node, self.key, radius=HOME)
        self.radius = start_radius(self.home,
                                   {self.rover.name: self.rover.mac})
        self.gateway = Gateway(self.home, {"zones": [
            zone_config(self.home, DOMAIN, f"ns A {HOME}\n", self.key),
            zone_config(self.home, REVERSE, "", self.key)]}, [self.key])
        self.authority = Client(self.friend, HOME)

    def start_cache(self) -> Process:
        """Make a caching dnsmasq the friend's resolver."""
        cache = self.friend.spawn(
            "dnsmasq", "--keep-in-foreground", "--log-facility=-",
            "--conf-file=/dev/null", "--pid-file=", "--no-resolv",
            "--no-negcache", "--listen-address=127.0.0.1", "--bind-interfaces",
            f"--server={HOME}")
        cache.wait_log("using nameserver")
        self.friend.write("/etc/resolv.conf", "nameserver 127.0.0.1\n")
        return cache

    def wait_published(self, name: str, *addresses: str) -> None:
        """Wait until the authority gives just these IPv4 addresses."""
        wait_until(lambda: self.authority.values(name) == list(addresses),
                   what=f"{name} to have the addresses {addresses}")
