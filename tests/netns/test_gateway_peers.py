"""manet-gatewayd with stock DNS tools, secondaries and Kea."""

import json
import socket

import dns.rcode as rcode
import pytest

from testbed import wait_until
from testbed.gateway import KEY_FILE, Client, Gateway, Key, zone_config
from testbed.servers import start_secondary

ZONE, REVERSE = "home.example", "10.in-addr.arpa"
KEY = Key("updates")


def serve(net):
    node = net.node(radio=False)
    Gateway(node, {"zones": [zone_config(node, name, "", KEY)
                             for name in (ZONE, REVERSE)]}, [KEY])
    return node, Client(node)


@pytest.mark.parametrize("transport", [[], ["-v"]])
def test_nsupdate_works_unchanged(net, transport):
    node, client = serve(net)
    name = f"rover.{ZONE}"

    def nsupdate(*lines):
        script = "\n".join(["server 127.0.0.1", *lines, "send", ""])
        return node.run("nsupdate", *transport, "-k", KEY_FILE, input=script,
                        check=False)

    claim = [f"prereq nxdomain {name}", f"update add {name} 60 A 10.0.0.1",
             f"update add {name} 60 DHCID AAABxLmlskllE0MVjd57zHcW"]
    assert nsupdate(*claim).returncode == 0
    assert "YXDOMAIN" in nsupdate(*claim).stderr
    move = [f"update delete {name} A", f"update add {name} 60 A 10.0.0.2"]
    assert "NXRRSET" in nsupdate(
        f"prereq yxrrset {name} DHCID AAABAAAA", *move).stderr
    assert client.values(name) == ["10.0.0.1"]
    assert nsupdate(f"prereq yxrrset {name} DHCID AAABxLmlskllE0MVjd57zHcW",
                    *move).returncode == 0
    assert node.sh(f"dig +short -k {KEY_FILE} @127.0.0.1 {name}") \
        == "10.0.0.2\n"
    assert nsupdate(f"update delete {name}").returncode == 0
    assert client.ask(name).rcode() == rcode.NXDOMAIN


def test_kea_registers_defends_and_removes_a_name(make_network):
    node, client = serve(make_network(packages=["kea-dhcp-ddns-server"]))
    name = f"rover.{ZONE}."

    def domain(zone):
        return {"ddns-domains": [{
            "name": f"{zone}.", "key-name": KEY.name,
            "dns-servers": [{"ip-address": "127.0.0.1"}]}]}

    node.write("/run/kea/d2.json", json.dumps({"DhcpDdns": {
        "dns-server-timeout": 10000,
        "tsig-keys": [{"name": KEY.name, "algorithm": "HMAC-SHA256",
                       "secret": KEY.secret}],
        "forward-ddns": domain(ZONE), "reverse-ddns": domain(REVERSE),
        "loggers": [{"name": "kea-dhcp-ddns", "severity": "INFO",
                     "output_options": [{"output": "stdout"}]}]}}))
    kea = node.spawn("kea-dhcp-ddns", "-c", "/run/kea/d2.json",
                     env={"KEA_LOCKFILE_DIR": "/run/kea"})
    kea.wait_ready(lambda: node.listens(53001), "listening")

    def request(removal, address, identity, expected):
        """What Kea's DHCP servers send to it."""
        text = json.dumps({
            "change-type": int(removal), "forward-change": True,
            "reverse-change": True, "fqdn": name, "ip-address": address,
            "dhcid": "000101" + identity * 32, "lease-length": 600,
            "lease-expires-on": "20400101000000",
            "use-conflict-resolution": True}).encode()
        start = len(kea.log)
        with node.socket(socket.AF_INET) as channel:
            channel.sendto(len(text).to_bytes(2, "big") + text,
                           ("127.0.0.1", 53001))
        outcome = kea.wait_log(r"DHCP_DDNS_(ADD|REMOVE)_(SUCCEEDED|FAILED)",
                               start=start)
        assert outcome[2] == expected

    request(False, "10.0.0.1", "AA", "SUCCEEDED")
    assert client.values(f"1.0.0.{REVERSE}", "PTR") == [name]
    request(False, "10.0.0.2", "AA", "SUCCEEDED")
    request(False, "10.0.0.3", "BB", "FAILED")
    assert client.values(name) == ["10.0.0.2"]
    request(True, "10.0.0.2", "AA", "SUCCEEDED")
    assert client.ask(name).rcode() == rcode.NXDOMAIN
    assert client.ask(f"2.0.0.{REVERSE}", "PTR").rcode() == rcode.NXDOMAIN


@pytest.mark.parametrize("package, key", [
    ("nsd", Key("copy")), ("nsd", None), ("knot", Key("copy")),
    ("bind9", Key("copy"))], ids=["nsd", "nsd-unsigned", "knot", "bind"])
def test_a_stock_secondary_follows(make_network, package, key):
    """The SOA's refresh is an hour, so only NOTIFY can bring the changes."""
    net = make_network(packages=[package])
    primary, copy = net.node(radio=False), net.node(radio=False)
    net.plug(primary, "wire", "192.0.2.100/24", "192.0.2.1/24")
    net.plug(copy, "wire", "192.0.2.2/24")
    hosts = "".join(f"h{n} AAAA fd00::{n}\n" for n in range(2000))
    secondary = {"address": "192.0.2.2", **({"key": key.name} if key else {})}
    Gateway(primary, {"listen": ["192.0.2.1"], "zones": [zone_config(
        primary, ZONE, "ns A 192.0.2.1\n" + hosts, KEY,
        secondaries=[secondary])]}, [KEY, key] if key else [KEY])
    start_secondary(copy, package, ZONE, "192.0.2.1", key)
    source, mirror = Client(copy, "192.0.2.1"), Client(primary, "192.0.2.2")

    def wait_copied(name, kind, expected):
        wait_until(lambda: mirror.values(f"{name}.{ZONE}", kind) == expected,
                   what=f"{name} to be {expected}")

    wait_copied("h1999", "AAAA", ["fd00::1999"])
    source.register(ZONE, KEY, "rover", "10.0.0.1", 600)
    wait_copied("rover", "A", ["10.0.0.1"])
    source.register(ZONE, KEY, "rover", "10.0.0.1", 1)
    wait_copied("rover", "A", [])


@pytest.mark.parametrize("listen, source", [
    (["198.51.100.1", "192.0.2.1", "192.0.2.100"], "192.0.2.100"),
    (["127.0.0.1", "198.51.100.1", "192.0.2.1"], "192.0.2.1"),
    (["127.0.0.1", "198.51.100.1"], "198.51.100.1")])
def test_notify_leaves_from_the_address_that_suits_the_route(net, listen,
                                                             source):
    primary, copy = net.node(radio=False), net.node(radio=False)
    net.plug(primary, "other", "198.51.100.1/24")
    net.plug(primary, "wire", "192.0.2.100/24", "192.0.2.1/24")
    net.plug(copy, "wire", "192.0.2.2/24", "198.51.100.2/24")
    with copy.socket(socket.AF_INET) as secondary:
        secondary.settimeout(20)
        secondary.bind(("192.0.2.2", 53))
        Gateway(primary, {"listen": listen, "zones": [zone_config(
            primary, ZONE, secondaries=[{"address": "192.0.2.2"}])]})
        assert secondary.recvfrom(512)[1][0] == source
