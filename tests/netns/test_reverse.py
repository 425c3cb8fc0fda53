"""A program that got an address for a name also gets a name for the address.

    asker ))) owner

ping asks for both. The asker's DNS server is silent, so a reverse lookup that
went on to DNS would hold ping up for ten seconds.
"""

import select
import socket

import pytest

from testbed import wait_until

KEY = 'key "mesh" { algorithm hmac-sha256; secret "%s="; };\n' % (43 * "A")
PATIENT = {"timeout-ms": 5000}
UNLISTED = {"directory": False}
KEYED = {"key-file": "/etc/manet/mesh.key", **UNLISTED}


def make_pair(net, link_local=False):
    nodes = net.chain(["asker", "owner"])
    for node in nodes:
        node.write(KEYED["key-file"], KEY)
        if link_local:
            node.ip("address flush dev wlan0 scope global")
        if link_local and net.family == "ipv4":
            node.ip(f"address add 169.254.0.{node.number}/16 dev wlan0 "
                    "scope link")
    if not link_local:
        net.add_static_routes()
    return nodes


def assert_ping_names(asker, owner):
    with asker.socket(socket.AF_INET) as server:
        server.bind(("127.0.0.1", 53))
        asker.write("/etc/resolv.conf", "nameserver 127.0.0.1\n")
        asker.set_hosts_line("files manet [NOTFOUND=return] dns")
        output = wait_until(lambda: asker.run(
            "ping", "-c1", owner.fqdn, check=False).stdout)
        assert f"bytes from {owner.fqdn} (" in output
        assert select.select([server], [], [], 0)[0] == []


@pytest.mark.parametrize("family", ["ipv4", "ipv6"])
@pytest.mark.parametrize("settings", [None, {}, UNLISTED, KEYED], ids=[
    "no daemon", "not in the directory", "no directory", "key"])
def test_ping_names_a_node_that_answered_a_query(make_network, family,
                                                 settings):
    asker, owner = make_pair(make_network(family))
    owner.start_manetd(settings or UNLISTED).wait_log("holding the name")
    asker.configure({**PATIENT, **(settings or {})})
    if settings is not None:
        asker.start_manetd()
    assert_ping_names(asker, owner)


@pytest.mark.parametrize("family", ["ipv4", "ipv6"])
@pytest.mark.parametrize("directory", [True, False])
def test_ping_names_a_link_local_address(make_network, family, directory):
    net = make_network(family)
    asker, owner = make_pair(net, link_local=True)
    net.start_manetd({"directory": directory})
    if directory:
        net.wait_directory()
    assert_ping_names(asker, owner)
