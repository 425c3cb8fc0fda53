"""The name services that we are measured against, started on a node."""

from typing import Mapping, Optional

from testbed import Network, Node, Process

PACKAGES = ("avahi-daemon", "libnss-mdns", "systemd-resolved",
            "libnss-resolve")

_AVAHI_CONFIG = """
[server]
use-ipv4=yes
use-ipv6=yes
enable-dbus=no
[publish]
publish-hinfo=no
publish-workstation=no
"""


def network() -> Network:
    net = Network(packages=PACKAGES)
    net.add_user("avahi")
    net.add_user("systemd-resolve")
    return net


def start_avahi(node: Node,
                hosts: Optional[Mapping[str, str]] = None) -> Process:
    """hosts maps further names that it publishes to their addresses."""
    node.write("/etc/avahi/avahi-daemon.conf", _AVAHI_CONFIG)
    node.write("/etc/avahi/hosts", "".join(
        f"{address} {name}\n" for name, address in (hosts or {}).items()))
    return node.spawn("avahi-daemon", "--no-chroot", "--no-rlimits")


def wait_avahi(avahi: Process) -> None:
    avahi.wait_log("Server startup complete")


def start_resolved(node: Node) -> Process:
    node.write("/etc/systemd/resolved.conf",
               "[Resolve]\nLLMNR=yes\nMulticastDNS=no\nDNSStubListener=no\n"
               "ReadEtcHosts=no\n")
    node.path("/run/systemd").mkdir(exist_ok=True)
    resolved = node.spawn("/usr/lib/systemd/systemd-resolved")
    resolved.wait_ready(lambda: node.listens(5355), "listening")
    return resolved
