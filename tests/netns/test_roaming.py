"""Hosts move between real DHCP networks; testbed/roaming.py has the map."""

import json
import signal

import pytest

from testbed import holds_for, wait_until
from testbed.gateway import KEY_FILE
from testbed.roaming import (DOMAIN, HOME, PACKAGES, REVERSE, Host, World,
                             clear_cache, configure_lease)
from testbed.servers import start_bind_primary

NAME = f"rover.{DOMAIN}"


@pytest.fixture
def world(make_network):
    return World(make_network(packages=[*PACKAGES, "bind9"]))


def filter_input(node, rule):
    node.run("nft", "-f", "-", input="flush ruleset; table inet t { chain c "
             f"{{ type filter hook input priority 0; {rule}; }}; }}")


def counted(node):
    [rule] = [item["rule"] for item in json.loads(
        node.sh("nft -j list ruleset"))["nftables"] if "rule" in item]
    return next(part["counter"]["packets"] for part in rule["expr"]
                if "counter" in part)


def start_waiting(node, server=HOME, *options):
    """Returns once the server has answered for both families."""
    filter_input(node, "udp sport 53 counter")
    waiting = node.spawn("manetctl", "wait", NAME, "--server", server,
                         *options)
    waiting.wait_ready(lambda: counted(node) >= 2, "the first responses")
    return waiting


def force(node, server, name=NAME):
    return node.manetctl("resolve", name, "--force", "--server", server,
                         check=False)


def test_a_host_keeps_its_name_from_network_to_network(world):
    friend, rover = world.friend, world.rover
    cache = world.start_cache()
    old = rover.join(world.cafe)
    world.wait_published(NAME, old)
    assert friend.resolve(NAME) == [old] and friend.pings(NAME)
    wait_until(lambda: world.authority.values(
        f"{old.split('.')[3]}.0.1.{REVERSE}", "PTR") == [f"{NAME}."])
    rover.leave()
    world.wait_published(NAME)

    waiting = start_waiting(friend)
    # With its later SETAALs dropped, only the ALNOTIF can end the wait.
    filter_input(world.home, "udp dport 53 ip saddr 192.0.2.9 drop")
    new = rover.join(world.campus)
    assert waiting.wait() == 0 and new in waiting.log
    filter_input(world.home, "accept")

    assert friend.resolve(NAME) == [old] != [new]
    assert new in force(friend, HOME).stdout
    clear_cache(cache)
    assert friend.pings(NAME)
    assert "Login OK" in world.radius.log


def test_dnsmasq_alone_never_brings_an_old_address_back(world):
    old = world.rover.join(world.cafe)
    world.wait_published(NAME, old)
    world.rover.leave(release=False)
    new = world.rover.join(world.campus)
    world.wait_published(NAME, new)

    def stays():
        holds_for(lambda: world.authority.values(NAME) == [new], 0.7)

    world.cafe.dnsmasq.signal(signal.SIGHUP)
    stays()
    world.cafe.dnsmasq.stop()
    world.cafe.start()
    stays()

    world.cafe.dnsmasq.stop()
    world.cafe.node.sh(r"sed -i 's/^[0-9]\+ /1 /' /run/dnsmasq.leases")
    world.cafe.start().wait_log(f"at {old}: removed")
    assert world.authority.values(NAME) == [new]
    assert not world.authority.values(f"{old.split('.')[3]}.0.1.{REVERSE}",
                                      "PTR")


def test_a_renewal_registers_again(world):
    address = world.rover.join(world.cafe)
    world.wait_published(NAME, address)
    world.gateway.process.stop()
    world.home.sh("rm /var/lib/manet-gateway/*")
    world.gateway.start()
    world.cafe.dnsmasq.stop()
    world.cafe.start()

    def renewed():
        """dnsmasq overlooks a renewal within the second of the lease."""
        world.rover.renew()
        return world.authority.values(NAME) == [address]

    wait_until(renewed, interval=0.5)


def test_retries_do_not_hold_dnsmasq_up(world):
    configure_lease(world.cafe.node, world.key)
    world.gateway.process.stop()
    hosts = [Host(world.net, f"h{n}", f"h{n}.{DOMAIN}", f"02:00:00:00:00:0{n}")
             for n in (1, 2)]
    addresses = [host.join(world.cafe) for host in hosts]
    world.cafe.dnsmasq.wait_log(f"{addresses[1]}: will retry")
    world.gateway.start()
    for host, address in zip(hosts, addresses):
        world.wait_published(host.name, address)


def test_a_second_client_in_one_network_cannot_take_the_name(world):
    configure_lease(world.cafe.node, world.key, default_domain=DOMAIN)
    first = Host(world.net, "first", "rover", "02:00:00:00:00:01")
    address = first.join(world.cafe)
    world.wait_published(NAME, address)
    Host(world.net, "second", "rover", "02:00:00:00:00:02").join(world.cafe)
    world.cafe.dnsmasq.wait_log("belongs to another host")
    assert world.authority.values(NAME) == [address]


def test_a_dhcpv6_client_is_registered(make_network):
    world = World(make_network(packages=[*PACKAGES, "isc-dhcp-client"]))
    configure_lease(world.cafe.node, world.key, default_domain=DOMAIN)
    node = world.rover.node
    world.rover.plug(world.cafe)
    node.write("/run/dhclient.conf", 'send fqdn.fqdn "rover";\n')
    wait_until(lambda: "fe80" in node.sh("ip -6 address show -tentative"))
    node.spawn("dhclient", "-6", "-d", "-sf", "/bin/true", "-cf",
               "/run/dhclient.conf", "-lf", "/run/leases", "eth0")
    [address] = wait_until(lambda: world.authority.values(NAME, "AAAA"))
    assert address.startswith("fd01::1")


def register(world):
    world.authority.register(DOMAIN, world.key, "rover", "10.2.0.7", 600)


def test_wait_survives_a_lost_notification(world):
    waiting = start_waiting(world.friend)
    filter_input(world.friend, "udp sport 53 @th,92,4 7 counter drop")
    register(world)
    assert waiting.wait() == 0 and "10.2.0.7" in waiting.log
    assert counted(world.friend) == 1


def test_a_signed_wait_survives_a_restart(world):
    world.friend.write("/run/key", world.home.read(KEY_FILE), 0o600)
    waiting = start_waiting(world.friend, HOME, "--key", "/run/key", "--json")
    world.gateway.process.kill()
    holds_for(lambda: waiting.running, 2.2)
    world.gateway.start()
    register(world)
    assert waiting.wait() == 0
    assert [row["data"] for row in json.loads(waiting.log)] == ["10.2.0.7"]


def test_exit_statuses(world):
    def run(*arguments, server=HOME):
        result = world.friend.manetctl(*arguments, "--server", server,
                                       check=False)
        return result.returncode, result.stderr

    assert run("wait", f"ns.{DOMAIN}", "--timeout", 20)[0] == 0
    assert run("wait", NAME, "--timeout", 0)[0] == 2
    assert run("resolve", NAME, "--force")[0] == 2
    assert run("resolve", f"ns.{DOMAIN}", "--type", "TXT")[0] == 2
    for command in "wait", "resolve":
        status, message = run(command, "example.org")
        assert status == 1 and "REFUSED" in message
        assert run(command, NAME, server="home")[0] == 64
    status, message = run("resolve", NAME, server=f"{HOME}:9")
    assert status == 1 and "Connection refused" in message


def test_servers_without_the_opcodes_get_ordinary_queries(world):
    friend = world.friend
    world.gateway.process.stop()
    start_bind_primary(world.home, [DOMAIN], world.key, "A")
    world.start_cache()
    waiting = [start_waiting(friend, server) for server in (HOME, "127.0.0.1")]
    register(world)
    for each in waiting:
        assert each.wait() == 0 and "10.2.0.7" in each.log
    direct = force(friend, HOME)
    assert "10.2.0.7" in direct.stdout and direct.stderr == ""
    cached = force(friend, "127.0.0.1")
    assert "10.2.0.7" in cached.stdout and "from its cache" in cached.stderr
