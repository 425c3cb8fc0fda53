"""Each file that the previous release wrote opens whole after an upgrade."""

import re
import subprocess

import dns.query
import dns.rcode
import pytest

from asking import KEY_FILE, status, unique_name, wait_held
from testbed import release, wait_until
from testbed.gateway import Client, Gateway, Key, update, zone_config
from testbed.roaming import DOMAIN, REVERSE, configure_lease
from testbed.sites import make_sites, start_sites

KEY = Key("networks")
ROUTES_FILE = "/var/lib/manet-gateway/overlay.routes"
endings = pytest.mark.parametrize("ending", ["stop", "kill"])


@pytest.fixture
def node(net):
    """A node that runs the previous release."""
    made = net.node()
    made.downgrade()
    return made


def released(name):
    """A sample file of the previous release, with every setting in force."""
    text = next(release.stage().rglob(name)).read_text()
    return re.sub(r"(?m)^( *)#(?=\w)", r"\1", text)


def records(node):
    return {(row["name"], row["type"], row["ttl"], row["data"])
            for row in node.manetctl_json("zone") if row["type"] != "SOA"}


LOOSE_CONFIG = (
    "User_ID = Robin\r\ndomain = eui-64.adhoc\r\nuser-name = Renée Roe\r\n"
    "ttl = '30'\r\naliases = www, git\r\nDirectory = yes\r\n"
    "key_file = mesh.key").encode("utf-16")


@pytest.mark.parametrize("kind", ["sample", "loose"])
def test_a_config_means_what_it_meant(node, kind):
    node.configure(released("manet.conf") if kind == "sample"
                   else LOOSE_CONFIG)
    node.write(KEY_FILE, node.manetctl("keygen").stdout, 0o600)
    node.write("/usr/local/sbin/address-conflict", "#!/bin/sh\n", 0o755)
    node.start_manetd()
    wait_held(node)
    if kind == "sample":
        wait_until(lambda: (status(node)["managed_address"] or {})
                   .get("state") == "held")
    before, key = records(node), status(node)["key"]
    assert any(name.startswith("git.") for name, *_ in before)
    node.stop_manetd()

    node.upgrade()
    node.run("manetd", "--check")
    node.start_manetd()
    wait_until(lambda: before <= records(node), what=f"the records {before}")
    assert status(node)["key"] == key


def test_the_sample_configs_of_the_gateway_are_accepted(node):
    for name in ("gateway.conf", "home.example.zone", "lease.conf",
                 "home.example.radius"):
        text = next(release.stage().rglob(name)).read_text()
        node.write(f"/etc/manet/{name}", text, 0o600)
    keys = node.manetctl("keygen", "cafe").stdout
    node.write("/etc/manet/lease.key", keys, 0o600)
    node.write("/etc/manet/gateway.key",
               keys + node.manetctl("keygen", "secondary").stdout, 0o600)
    node.write("/etc/manet/gateway.conf", released("gateway.conf"))
    for _ in "old", "new":
        node.run("manet-gatewayd", "--check")
        node.run("manet-lease", "--check")
        node.upgrade()


@pytest.mark.parametrize("algorithm", [
    "sha256", "sha512", "sha384", "sha224", "sha1", "md5"])
def test_a_key_still_opens_the_mesh(net, node, algorithm):
    key = node.manetctl("keygen", "--algorithm", f"hmac-{algorithm}").stdout
    new = net.node()
    net.link(node, new)
    for each in node, new:
        each.write(KEY_FILE, key, 0o600)
    net.start_manetd({"key-file": KEY_FILE})
    assert new.wait_resolves(node.fqdn, node.ipv6) == [node.ipv6]
    assert node.wait_resolves(new.fqdn, new.ipv6) == [new.ipv6]


@pytest.mark.parametrize("prefix", ["fd01::/64", "10.1.0.0/16"])
def test_the_state_keeps_the_identity_and_the_address(net, prefix):
    """A node with no MAC address draws its identifier, and stores it."""
    def held_address():
        managed = status(node)["managed_address"]
        return managed and managed["state"] == "held" and managed["address"]

    node, peer = net.node(radio=False), net.node(radio=False)
    net.tunnel(node, peer)
    node.downgrade()
    node.start_manetd({"address-prefix": prefix, "peers": [peer.ipv6]})
    address, name = wait_until(held_address), unique_name(node)
    assert address in node.read("/var/lib/manet/state")
    node.reboot()
    node.sh(f"ip address flush to {prefix}")

    node.upgrade()
    node.start_manetd()
    assert (wait_until(held_address), unique_name(node)) == (address, name)
    assert node.sh("ls /var/lib/manet") == "state\n"


RESOLVER = """
import socket, sys
for name in sys.stdin:
    try:
        print(name.strip(), socket.gethostbyname(name.strip()), flush=True)
    except OSError:
        pass
"""


@endings
def test_a_running_program_follows_the_cache_file(net, node, ending):
    """It has loaded the old module. Bare names come from the cache alone."""
    def wait_cached(other):
        def found():
            print(other.hostname, file=program.popen.stdin, flush=True)
            return f"{other.hostname} {other.ipv4}\n" in program.log

        wait_until(found, what=f"{other} in the cache")

    early, late = net.node(), net.node()
    net.link_all([(node, early), (node, late)])
    net.start_manetd({"short-names": True}, [node, early])
    program = node.spawn("/usr/bin/python3", "-c", RESOLVER,
                         stdin=subprocess.PIPE)
    wait_cached(early)

    getattr(node.manetd, ending)()
    node.upgrade()
    net.start_manetd(nodes=[node, late])
    wait_cached(late)
    node.wait_resolves(early.hostname, early.ipv6)


def start_home(node):
    transfers = [{"address": "127.0.0.1:5399", "key": KEY.name}]
    return Gateway(node, {"zones": [
        zone_config(node, DOMAIN, "ns A 192.0.2.1\nretired A 192.0.2.2\n",
                    KEY, secondaries=transfers),
        zone_config(node, REVERSE, "", KEY)]}, [KEY])


def transfer(node):
    """The records of a zone transfer, without their TTLs."""
    with node.netns():
        return [(str(rrset.name), rrset.rdtype, str(record))
                for message in dns.query.xfr(
                    "127.0.0.1", DOMAIN, timeout=20, keyring=KEY.tsig)
                for rrset in message.answer for record in rrset]


@endings
def test_the_gateway_database_keeps_records_serial_and_leases(node, ending):
    home, client = start_home(node), Client(node)
    for number in range(50):
        client.register(DOMAIN, KEY, f"host{number}", f"fd00::{number}", 3600)
    change = update(DOMAIN, KEY, 3600)
    change.add("Odd\\.\\200", 60, "TXT", '"a\\000b" ""')
    change.add("_ssh._tcp", 60, "SRV", f"0 5 22 host1.{DOMAIN}.")
    change.add("opaque", 60, "TYPE65000", "\\# 3 010203")
    assert client.send(change, tcp=True).rcode() == dns.rcode.NOERROR
    client.register(DOMAIN, KEY, "host7", "fd00::77", 7200)
    ttls = [client.ask(f"host{n}.{DOMAIN}", "AAAA").answer[0].ttl
            for n in (6, 7)]
    before, serial = transfer(node), client.serial(DOMAIN)
    assert len(before) > 55
    getattr(home.process, ending)()

    node.upgrade()
    home.start()
    assert sorted(transfer(node)) == sorted(before)
    assert [client.ask(f"host{n}.{DOMAIN}", "AAAA").answer[0].ttl
            for n in (6, 7)] == ttls == [1800, 3600]
    client.register(DOMAIN, KEY, "later", "10.0.0.9", 3600)
    home.process.stop()
    home.start()
    assert client.serial(DOMAIN) > serial
    assert len(transfer(node)) == len(before) + 1


def test_a_stored_lease_still_ends(node):
    home, client = start_home(node), Client(node)
    assert client.register(DOMAIN, KEY, "brief", "10.0.0.8", 4) == 0
    assert client.register(DOMAIN, KEY, "lasting", "10.0.0.9", 3600) == 0
    home.process.stop()
    node.upgrade()
    home.start()
    wait_until(lambda: not client.values(f"brief.{DOMAIN}"))
    assert client.values(f"lasting.{DOMAIN}") == ["10.0.0.9"]


def test_the_lease_spool_keeps_registered_and_undelivered_hosts(node):
    def lease(action, number, name=""):
        return node.run(
            "manet-lease", action, f"02:00:00:00:00:0{number}",
            f"10.1.0.{number}", check=False, env={
                "DNSMASQ_TIME_REMAINING": "600",
                "DNSMASQ_SUPPLIED_HOSTNAME": name and f"{name}.{DOMAIN}"})

    def hosts():
        return sorted(line.split("\t")[:3] for line in node.run(
            "manet-lease", "status").stdout.splitlines())

    home, client = start_home(node), Client(node)
    configure_lease(node, KEY, "127.0.0.1")
    assert lease("add", 1, "stays").returncode == 0
    assert lease("add", 2, "leaves").returncode == 0
    home.process.stop()
    assert "will retry" in lease("add", 3, "arrives").stderr
    lease("del", 2)
    before = hosts()
    assert len(before) == 3
    # The old program retries in the background, and must deliver nothing.
    for pid in node.sh("pgrep --ns $$ --nslist net -x manet-lease").split():
        node.run("kill", "-KILL", pid, check=False)

    node.upgrade()
    assert hosts() == before
    home.start()
    node.run("manet-lease", "retry", check=False)
    wait_until(lambda: client.values(f"arrives.{DOMAIN}") == ["10.1.0.3"])
    wait_until(lambda: not client.values(f"leaves.{DOMAIN}"))
    # Only the spool knows this address's name, and the DHCID its holder.
    assert lease("add", 4, "stays").returncode == 1
    assert client.values(f"stays.{DOMAIN}") == ["10.1.0.1"]
    assert lease("del", 1).returncode == 0
    assert client.values(f"stays.{DOMAIN}") == []


def test_the_route_file_replaces_the_bootstrap_server(net):
    sites = make_sites(net)
    for site in sites.values():
        site.node.downgrade()
        site.write_zones()
    start_sites(list(sites.values()))
    alpha, beta = sites["alpha"], sites["beta"]
    assert alpha.gateway.process.stop() == 0
    stored = alpha.node.path(ROUTES_FILE).read_bytes()
    sites["hill"].gateway.process.kill()

    def routes_taken():
        count = alpha.gateway.start().wait_log(r"took (\d+) routes")[1]
        wait_until(lambda: alpha.client.values(beta.rover)
                   == [beta.rover_ipv4])
        alpha.gateway.process.stop()
        return int(count)

    by_the_old = routes_taken()
    alpha.node.path(ROUTES_FILE).write_bytes(stored)
    alpha.node.upgrade()
    assert routes_taken() == by_the_old > 0
