"""The module beside `dns` on the hosts line, and what getent shows.

    asker ))) owner

The asker's DNS server is a captive portal, which answers for every name.
So any lookup that goes on to DNS gives the portal's address.
"""

import socket

import pytest

PACKAGED = "files manet [NOTFOUND=return] dns"
PORTAL = "2001:db8::1"
HASTY = {"timeout-ms": 30}
GETADDRINFO = """
import socket, sys
for family in (socket.AF_UNSPEC, socket.AF_INET6, socket.AF_INET):
    try:
        print(socket.getaddrinfo(sys.argv[1], None, family)[0][4][0])
    except socket.gaierror as error:
        print(error.errno)"""


def make_pair(net):
    asker, owner = net.chain(["asker", "owner"])
    net.add_static_routes()
    portal = asker.spawn(
        "dnsmasq", "--no-daemon", "--conf-file=/dev/null", "--no-resolv",
        f"--address=/#/{PORTAL}", "--address=/#/192.0.2.1",
        "--ptr-record=77.0.0.10.in-addr.arpa,portal.example")
    portal.wait_ready(lambda: asker.listens(53), "listening")
    asker.write("/etc/resolv.conf", "nameserver 127.0.0.1\n")
    asker.set_hosts_line(PACKAGED)
    return asker, owner


@pytest.fixture
def pair(net):
    return make_pair(net)


def getaddrinfo(node, name):
    """For both families, IPv6 and IPv4: the first address or the error."""
    return node.run("/usr/bin/python3", "-c", GETADDRINFO, name).stdout.split()


def search(node, domains):
    node.write("/etc/resolv.conf", f"nameserver 127.0.0.1\nsearch {domains}\n")


def test_no_name_under_manet_reaches_dns(make_network):
    asker, owner = make_pair(make_network("ipv4"))
    owner.start_manetd().wait_log("holding the name")
    asker.configure({"timeout-ms": 5000})
    assert asker.resolve("owner.manet") == [owner.ipv4]
    asker.configure(HASTY)
    assert asker.resolve("nobody.manet") == []
    assert getaddrinfo(asker, "nobody.manet") == 3 * [str(socket.EAI_NONAME)]

    asker.configure({"key-file": "/etc/manet/absent.key"})
    assert asker.resolve("owner.manet") == []
    both, six, four = map(int, getaddrinfo(asker, "owner.manet"))
    assert both == six == socket.EAI_AGAIN
    # For IPv4 alone, glibc 2.36 takes every NOTFOUND for a missing name.
    assert four in (socket.EAI_AGAIN, socket.EAI_NONAME)
    asker.set_hosts_line("files manet dns")
    assert asker.resolve("owner.manet") == [PORTAL]


@pytest.mark.parametrize("keyed", [False, True])
def test_names_that_dns_may_know_reach_it(pair, keyed):
    asker, _ = pair
    asker.configure({
        **HASTY, "domain": "mesh.example.org", "short-names": True,
        "prefixes": ["10.0.0.0/8"],
        **({"key-file": "/etc/manet/absent.key"} if keyed else {})})
    for name in ("www.mesh.example.org", "printer", "www.example.org"):
        assert asker.resolve(name) == [PORTAL]
        assert getaddrinfo(asker, name)[1:] == [PORTAL, "192.0.2.1"]
    assert asker.reverse("10.0.0.77") == "portal.example"

    asker.set_hosts_line("files manet [!UNAVAIL=return] dns")
    error = socket.EAI_AGAIN if keyed else socket.EAI_NONAME
    assert getaddrinfo(asker, "www.mesh.example.org")[:2] == 2 * [str(error)]
    assert asker.resolve("www.mesh.example.org") == []
    assert asker.resolve("www.example.org") == [PORTAL]


def test_a_search_domain_turns_bare_names_on(net, pair):
    asker, owner = pair
    net.start_manetd()
    net.wait_directory()
    asker.wait_resolves("asker.manet")
    assert asker.resolve("owner") == [PORTAL]
    search(asker, "example.org manet")
    assert asker.resolve("owner") == [owner.ipv6]
    assert asker.resolve("asker") == [asker.ipv6]
    assert asker.run("hostname", "--fqdn").stdout == "asker.manet\n"
    assert asker.resolve("printer") == [PORTAL]
    search(asker, "example.org")
    assert asker.resolve("owner") == [PORTAL]
    assert asker.resolve("owner", env={"LOCALDOMAIN": "manet"}) == [owner.ipv6]


@pytest.mark.parametrize("daemon", [False, True])
def test_a_search_domain_needs_no_directory(pair, daemon):
    asker, owner = pair
    settings = {"directory": False, "domain": "adhoc"}
    owner.start_manetd(settings)
    asker.configure(settings)
    search(asker, "adhoc")
    if daemon:
        asker.start_manetd()
        asker.wait_resolves("asker", asker.ipv6)
    asker.wait_resolves("owner", owner.ipv6)


def test_getent_hosts_shows_link_local_addresses(net):
    asker, owner = net.chain(["asker", "owner"])
    for number, node in enumerate((asker, owner), 1):
        node.ip("address flush dev wlan0 scope global",
                f"address add 169.254.0.{number}/16 dev wlan0 scope link")
    owner.start_manetd().wait_log("holding the name")
    asker.configure({"timeout-ms": 5000})
    assert asker.wait_resolves("owner.manet") == [owner.radio.link_local]
    assert getaddrinfo(asker, "owner.manet")[1:] == [owner.radio.link_local,
                                                     "169.254.0.2"]
    asker.start_manetd()
    net.wait_directory()
    asker.wait_resolves("owner.manet", owner.radio.link_local)


def test_the_radio_is_asked_behind_forty_older_interfaces(net):
    asker, owner = net.node("asker"), net.node("owner")
    asker.radio.down()
    asker.ip(*(command for i in range(20) for command in (
        f"link add eth{i} up type veth peer name lan{i}",
        f"link set lan{i} up", f"address add 192.168.{i}.1/24 dev eth{i}",
        f"address add 192.168.{i + 100}.1/24 dev lan{i}")))
    net.link(net.add_radio(asker), owner)
    owner.start_manetd()
    asker.wait_resolves("owner.manet")
