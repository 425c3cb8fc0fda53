"""manet-lease, called as dnsmasq calls it, against our gateway and BIND."""

import hashlib
import socket

import dns.rcode as rcode
import pytest
from lease_agent import KEY, NAME, OTHER, ROVER, Agent, start_home

from testbed import wait_until
from testbed.gateway import Client, Gateway, Key
from testbed.roaming import DOMAIN, RADIUS_SECRET, REVERSE, start_radius
from testbed.servers import start_bind_primary

ALL_TYPES = "A AAAA DHCID TXT PTR"


def pointers(client, address):
    labels = ".".join(reversed(address.split(".")))
    return client.values(f"{labels}.in-addr.arpa", "PTR")


@pytest.fixture
def node(net):
    return net.node(radio=False)


@pytest.mark.parametrize("bind_types", [None, ALL_TYPES, "A AAAA DHCID PTR"],
                         ids=["gateway", "bind", "bind-without-txt"])
def test_a_host_moves_and_keeps_its_name(make_network, bind_types):
    node = make_network(packages=["bind9"]).node(radio=False)
    if bind_types:
        start_bind_primary(node, [DOMAIN, REVERSE], KEY, bind_types)
    else:
        start_home(node)
    client = Client(node)
    cafe, campus = Agent(node, "cafe"), Agent(node, "campus")
    assert cafe.add("10.1.0.5").returncode == 0
    assert client.ask(NAME).answer[0].ttl == 300
    assert pointers(client, "10.1.0.5") == [f"{NAME}."]

    thief = campus.add("10.2.0.66", OTHER)
    assert thief.returncode == 1 and "belongs to another host" in thief.stderr
    campus.delete("10.2.0.66", OTHER)
    assert client.values(NAME) == ["10.1.0.5"]
    assert pointers(client, "10.2.0.66") == []

    campus.add("10.2.0.5")
    cafe.delete("10.1.0.5")
    assert client.values(NAME) == ["10.2.0.5"]
    assert pointers(client, "10.1.0.5") == []
    campus.delete("10.2.0.5")
    assert client.ask(NAME).rcode() == rcode.NXDOMAIN
    assert cafe.status() == campus.status() == ""
    assert campus.add("10.2.0.66", OTHER).returncode == 0


def test_fixed_and_foreign_names_are_left_alone(node):
    start_home(node)
    client, cafe = Client(node), Agent(node, "cafe")
    serial = client.serial(DOMAIN)
    assert cafe.add("10.1.0.5", name=f"ns.{DOMAIN}").returncode == 1
    for name in f"*.{DOMAIN}", DOMAIN, "rover.example.org", "-V":
        result = cafe.run("add", ROVER, "10.1.0.6", name,
                          supplied_hostname=name)
        assert (result.returncode, result.stdout) == (0, "")
    assert cafe.run("arp-add", ROVER, "10.1.0.6").returncode == 0
    assert client.serial(DOMAIN) == serial


def test_a_foreign_host_stays_foreign_when_it_renews(node):
    start_home(node)
    cafe = Agent(node, "cafe", default_domain=DOMAIN)
    cafe.add("10.1.0.5", name="rover.example.org", lease_expires=1)
    cafe.renew("10.1.0.5", 2)
    assert "in none of the home domains" in cafe.status()
    cafe.delete("10.1.0.5")
    assert cafe.status() == "" and Client(node).serial(DOMAIN) == 1


def test_the_same_address_in_two_networks(node):
    start_home(node)
    client = Client(node)
    cafe, campus = Agent(node, "cafe"), Agent(node, "campus")
    cafe.add("10.0.0.5")
    campus.add("10.0.0.5")
    cafe.delete("10.0.0.5")
    assert client.values(NAME) == ["10.0.0.5"]
    assert pointers(client, "10.0.0.5") == [f"{NAME}."]


def test_a_new_name_or_a_new_holder_ends_the_old(node):
    start_home(node)
    client, cafe = Client(node), Agent(node, "cafe")
    cafe.add("10.1.0.5")
    cafe.add("10.1.0.5", name=f"renamed.{DOMAIN}")
    assert not client.values(NAME)
    cafe.delete("10.1.0.5", OTHER)
    assert client.values(f"renamed.{DOMAIN}") == ["10.1.0.5"]
    cafe.add("10.1.0.5", OTHER, name="")
    assert not client.values(f"renamed.{DOMAIN}")
    assert pointers(client, "10.1.0.5") == []


def test_both_families_share_a_name(node):
    start_home(node)
    client, cafe = Client(node), Agent(node, "cafe", default_domain=DOMAIN)
    duid = f"00:03:00:01:{ROVER}"
    cafe.add("10.1.0.5", client_id=f"ff:00:00:00:01:{duid}")
    ipv6 = cafe.add("fd01::5", duid, name="rover")
    assert ipv6.returncode == 0 and "with no reverse record" in ipv6.stderr
    cafe.delete("fd01::5", duid)
    assert client.values(NAME, "AAAA") == []
    assert client.values(NAME) == ["10.1.0.5"]
    assert cafe.add("fd01::66", f"00:03:00:01:{OTHER}").returncode == 1


def test_hold_name_reserves_a_name_after_the_release(node):
    start_home(node)
    cafe = Agent(node, "cafe", home={"hold_name": 3600})
    cafe.add("10.1.0.5")
    cafe.delete("10.1.0.5")
    assert Client(node).values(NAME) == []
    assert cafe.add("10.1.0.66", OTHER).returncode == 1
    assert cafe.add("10.1.0.6").returncode == 0


def test_undelivered_updates_are_retried(node):
    home = start_home(node)
    client, cafe = Client(node), Agent(node, "cafe")
    cafe.add("10.1.0.9", OTHER, f"leaver.{DOMAIN}")
    home.process.stop()
    assert "will retry" in cafe.add("10.1.0.5").stderr
    cafe.delete("10.1.0.9", OTHER)
    home.start()
    cafe.wait_delivered()
    assert client.values(NAME) == ["10.1.0.5"]
    assert pointers(client, "10.1.0.5") == [f"{NAME}."]
    assert client.ask(f"leaver.{DOMAIN}").rcode() == rcode.NXDOMAIN


@pytest.mark.parametrize("late, expected", [
    ("cafe", "has registered elsewhere since"), ("campus", "registered")])
def test_a_late_update_wins_only_if_it_is_the_newest(node, late, expected):
    start_home(node)
    networks = {label: Agent(
        node, label, "127.0.0.1:9" if label == late else "127.0.0.1")
        for label in ("cafe", "campus")}
    networks["cafe"].add("10.1.0.5")
    networks["campus"].add("10.2.0.5")
    networks[late].configure("127.0.0.1")
    assert networks[late].run("retry").returncode == 0
    assert expected in networks[late].status()
    assert Client(node).values(NAME) == ["10.2.0.5"]


def test_a_short_grant_is_renewed_until_the_lease_ends(node):
    start_home(node, max_lease=2)
    client, cafe = Client(node), Agent(node, "cafe")
    cafe.add("10.1.0.5")

    def left():
        return int(cafe.status().split("\t")[3])

    wait_until(lambda: left() < 596 and client.values(NAME))
    cafe.add("10.1.0.5", seconds=1)
    wait_until(lambda: client.ask(NAME).rcode() == rcode.NXDOMAIN)


def test_a_wrong_key_is_named(node):
    Gateway(node, {}, [Key(KEY.name)])
    result = Agent(node, "cafe").add("10.1.0.5")
    assert "the server has another secret for this key" in result.stderr


def test_radius_silence_and_refusal_publish_nothing(make_network):
    node = make_network(packages=["freeradius"]).node(radio=False)
    start_home(node)
    client, cafe = Client(node), Agent(node, "cafe", radius="127.0.0.1")
    assert "response from the RADIUS server" in cafe.add("10.1.0.5").stderr
    assert client.serial(DOMAIN) == 1
    radius = start_radius(node, {NAME: ROVER})
    cafe.wait_delivered()
    assert client.values(NAME) == ["10.1.0.5"]

    serial = client.serial(DOMAIN)
    unknown = cafe.add("10.1.0.66", OTHER, f"other.{DOMAIN}")
    assert unknown.returncode == 1 and "refused" in unknown.stderr
    assert client.serial(DOMAIN) == serial

    radius.stop()
    radius = start_radius(node, {})
    assert cafe.renew("10.1.0.5", 1).returncode == 1
    assert client.ask(NAME).rcode() == rcode.NXDOMAIN
    radius.stop()
    start_radius(node, {NAME: ROVER})
    assert cafe.renew("10.1.0.5", 2).returncode == 0
    assert client.values(NAME) == ["10.1.0.5"]


def test_an_approval_counts_only_with_the_secret(node):
    """A mock server accepts everyone, with one secret or another."""
    start_home(node)
    cafe = Agent(node, "cafe", radius="127.0.0.1")
    with node.socket(socket.AF_INET) as server:
        server.settimeout(20)
        server.bind(("127.0.0.1", 1812))

        def accept(secret):
            request, peer = server.recvfrom(4096)
            head = bytes([2, request[1], 0, 20])
            proof = hashlib.md5(head + request[4:20] + secret.encode())
            server.sendto(head + proof.digest(), peer)

        script = node.spawn("manet-lease", "-c", cafe.config, "add", ROVER,
                            "10.1.0.5", NAME)
        accept("another secret")
        script.wait()
        assert Client(node).serial(DOMAIN) == 1
        assert "the secrets differ" in script.log
        accept(RADIUS_SECRET)
        wait_until(lambda: Client(node).values(NAME) == ["10.1.0.5"])
