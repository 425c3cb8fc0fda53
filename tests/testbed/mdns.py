"""Multicast DNS peers: D-Bus, Avahi and an IPP printer.

    net = make_network(packages=mdns.PACKAGES)
    mdns.add_users(net)
"""

from typing import Sequence

from .network import Network
from .node import Node
from .process import Process

PACKAGES = ("avahi-daemon", "cups-ipp-utils", "dbus", "libnss-mdns",
            "python3-zeroconf")
SPOOL = "/run/spool"


def add_users(net: Network) -> None:
    for name in ("avahi", "messagebus"):
        net.add_user(name)


def start_dbus(node: Node) -> Process:
    """The system bus, with Debian's own policy."""
    node.path("/run/dbus").mkdir(exist_ok=True)
    bus = node.spawn("dbus-daemon", "--system", "--nofork", "--nopidfile",
                     "--nosyslog", "--print-address")
    bus.wait_log("^unix:")
    return bus


def start_avahi(node: Node, config: str = "") -> Process:
    """avahi-daemon on a running bus; config is its whole file."""
    node.write("/etc/avahi/avahi-daemon.conf", config)
    node.path("/run/avahi-daemon/pid").unlink(missing_ok=True)
    avahi = node.spawn("avahi-daemon", "--no-chroot", "--no-rlimits")
    avahi.wait_log(r"avahi-daemon \S+ starting up(.|\n)*Network interface "
                   "enumeration completed")
    return avahi


def start(node: Node, config: str = "") -> Process:
    """Start the bus and Avahi, and return Avahi."""
    start_dbus(node)
    return start_avahi(node, config)


def start_printer(node: Node, name: str, port: int = 631,
                  subtypes: Sequence[str] = ("_print", "_universal")
                  ) -> Process:
    """ippeveprinter, which needs Avahi. It keeps its jobs in SPOOL."""
    node.path(SPOOL).mkdir(exist_ok=True)
    printer = node.spawn(
        "ippeveprinter", "-p", port, "-d", SPOOL, "-k", "-K", SPOOL, "-c",
        "/bin/true", "-f", "application/pdf,image/pwg-raster,text/plain",
        "-r", ",".join(subtypes), name)
    printer.wait_ready(lambda: node.listens(port, "tcp"), "listening")
    return printer
