"""The overlay between real gateways, seen by DNS clients and manetctl."""

import json
import socket

import dns.flags
import dns.rcode
import dns.reversename
import pytest

from testbed import Network, wait_until
from testbed.config import render
from testbed.gateway import (ALNOERR, ALNOTIF, CONFIG_FILE, FORCE, KEY_FILE,
                             SETAAL, Key, question, receive, values)
from testbed.sites import DOMAINS, PORT, Site, make_sites, start_sites

CONSOLE = "/run/manet-gateway/overlay.sock"
ROUTES_FILE = "/var/lib/manet-gateway/overlay.routes"
LARGE = "".join(f'large TXT "{n:03}{"x" * 200}"\n' for n in range(30))
HUGE = "".join(f'huge TXT "{n:03}{"x" * 200}"\n' for n in range(100))


def zone_sites(net, domains=DOMAINS, **settings):
    sites = make_sites(net, domains)
    for site in sites.values():
        site.write_zones(LARGE + HUGE)
    start_sites(list(sites.values()), **{"timeout_ms": 400, **settings})
    return sites


def trace(site, *arguments):
    result = site.node.manetctl("trace", "--json", *arguments, check=False)
    return json.loads(result.stdout)


def state(site, other):
    route = site.route(other)
    return route and route["state"]


@pytest.fixture(scope="module")
def healthy():
    """With a long time-out, so that a busy machine looks like no failure."""
    with Network() as net:
        yield zone_sites(net, cache_size=0, timeout_ms=1000)


def test_two_of_each_group_climb(healthy):
    layers = {name: site.layer() for name, site in healthy.items()}
    assert layers == {"hill": 1, "lake": 1, "bay": 1, "delta": 1,
                      "alpha": 2, "beta": 2}
    assert {site.status()["state"] for site in healthy.values()} == {"joined"}
    text = healthy["alpha"].node.manetctl("routes", user="nobody").stdout
    assert "alpha.north.manet, up to layer 2 (north.manet)" in text
    assert "hill.north.manet" in text and "TREE" in text


def test_every_site_resolves_every_other(healthy):
    for site in healthy.values():
        for other in healthy.values():
            assert site.client.values(other.rover.upper(), "AAAA") == [
                other.rover_ipv6]
            for address in (other.rover_ipv6, other.rover_ipv4):
                name = dns.reversename.from_address(address).to_text()
                assert site.client.values(name, "PTR") == [f"{other.rover}."]


@pytest.mark.parametrize("name, kind, rcode", [
    ("nobody.beta.south.manet", "A", dns.rcode.NXDOMAIN),
    ("rover.nowhere.south.manet", "A", dns.rcode.NXDOMAIN),
    ("rover.west.manet", "A", dns.rcode.NXDOMAIN),
    ("1.0.99.10.in-addr.arpa", "PTR", dns.rcode.NXDOMAIN),
    ("rover.beta.south.manet", "MX", dns.rcode.NOERROR),
    ("south.manet", "A", dns.rcode.NOERROR),
    ("huge.beta.south.manet", "TXT", dns.rcode.SERVFAIL),
    ("www.example.org", "A", dns.rcode.REFUSED),
])
def test_names_without_an_answer(healthy, name, kind, rcode):
    response = healthy["alpha"].client.ask(name, kind)
    assert (response.rcode(), response.answer) == (rcode, [])


@pytest.mark.parametrize("name, group", [
    ("rover.nowhere.south.manet", "south.manet."),
    ("rover.nowhere.north.manet", "north.manet."),
    ("rover.west.manet", "manet."),
    ("south.manet", "south.manet."),
    ("1.0.99.10.in-addr.arpa", "10.in-addr.arpa."),
])
def test_a_denial_has_the_soa_of_the_group_above(healthy, name, group):
    for site in healthy.values():
        [soa] = site.client.ask(name).authority
        assert (soa.name.to_text(), soa.ttl, soa[0].minimum) == (group, 5, 5)
        assert site.client.ask(group, "SOA").answer == [soa]


def test_clients_see_ordinary_dns(healthy):
    client = healthy["alpha"].client
    denial = client.ask("nobody.beta.south.manet")
    assert denial.authority[0].name.to_text() == "beta.south.manet."
    assert not denial.flags & (dns.flags.AD | 0x40)
    large = question("large.beta.south.manet", "TXT")
    assert client.send(large).flags & dns.flags.TC
    assert len(values(client.send(large, tcp=True))) == 30


def test_trace_shows_each_hop(healthy):
    alpha, beta = healthy["alpha"], healthy["beta"]
    result = trace(alpha, beta.rover)
    domains = [hop["domain"] for hop in result["hops"]]
    assert [hop["hop"] for hop in result["hops"]] == list(range(len(domains)))
    assert (domains[0], domains[-1]) == (alpha.domain, beta.domain)
    assert 1 in [hop["layer"] for hop in result["hops"]]
    assert len(domains) - 1 < 3 + 3 - 1
    assert beta.rover_ipv6 in [record["data"] for record in result["records"]]

    text = alpha.node.manetctl("trace", beta.rover_ipv4).stdout
    assert "6.2.10.in-addr.arpa" in text and beta.rover in text
    for argument, status in (("nobody.beta.south.manet", 2), ("rover", 64),
                             ("www.example.org", 2)):
        assert alpha.node.manetctl(
            "trace", argument, check=False).returncode == status


def test_force_and_setaal_cross_the_overlay(healthy):
    alpha, beta = healthy["alpha"], healthy["beta"]
    name = f"roamer.{beta.domain}"
    request = question(name, opcode=SETAAL)
    with alpha.client.socket() as one, alpha.client.socket() as other:
        for channel in (one, other, one):
            channel.send(request.to_wire())
            assert receive(channel, request).rcode() == ALNOERR
        assert beta.client.register(beta.domain, beta.key, "roamer",
                                    "10.6.0.50") == dns.rcode.NOERROR
        for channel in (one, other):
            notice = receive(channel, request)
            assert (notice.rcode(), values(notice)) == (ALNOTIF, ["10.6.0.50"])
    beta.client.register(beta.domain, beta.key, "roamer", "10.6.0.51")
    forced = alpha.client.ask(name, opcode=FORCE)
    assert forced.flags & dns.flags.AA and values(forced) == ["10.6.0.51"]


def test_plain_dns_and_junk_on_the_overlay_port_are_counted(healthy):
    alpha, hill = healthy["alpha"], healthy["hill"]
    with alpha.node.socket() as channel:
        for data in (question(hill.rover).to_wire(), b"", b"\xff" * 20000):
            channel.sendto(data, (hill.ipv6, PORT))
    wait_until(lambda: hill.status()["counters"]["malformed"] == 3)


def test_a_dead_gateway_is_replaced_and_reported(net):
    sites = zone_sites(net, cache_size=0, family="ipv4")
    alpha, beta, bay = sites["alpha"], sites["beta"], sites["bay"]
    bay.gateway.process.kill()
    for _ in range(10):
        assert alpha.client.values(beta.rover) == [beta.rover_ipv4]
    assert alpha.client.ask(bay.rover).rcode() == dns.rcode.SERVFAIL

    wait_until(lambda: beta.layer() == 1, what="beta to climb")
    beta.gateway.process.wait_log("cannot repair the tree.*bay.south.manet")
    assert state(beta, bay) == "lost" and beta.route(bay)["unreachable_s"] > 0
    wait_until(lambda: not sites["hill"].route(bay), what="bay to be dropped")
    result = alpha.node.manetctl("trace", bay.rover, check=False)
    assert result.returncode == 1 and "silent" in result.stdout

    bay.gateway.start()
    wait_until(lambda: alpha.client.values(bay.rover) == [bay.rover_ipv4])


def test_routes_outlast_a_crash_and_the_bootstrap_server(net):
    sites = zone_sites(net)
    alpha, beta = sites["alpha"], sites["beta"]
    wait_until(lambda: alpha.node.path(ROUTES_FILE).exists()
               and b"\4lake" in alpha.node.path(ROUTES_FILE).read_bytes())
    sites["hill"].gateway.process.kill()
    alpha.gateway.process.kill()
    alpha.gateway.start().wait_log(r"took \d+ routes")
    wait_until(lambda: alpha.client.values(beta.rover) == [beta.rover_ipv4])

    assert alpha.gateway.process.stop() == 0
    alpha.gateway.start()
    assert state(alpha, beta) == "live"
    assert trace(alpha, beta.rover)["hops"][1]["domain"] == beta.domain

    alpha.gateway.process.stop()
    alpha.node.write(ROUTES_FILE,
                     alpha.node.path(ROUTES_FILE).read_bytes()[:-9])
    alpha.gateway.start().wait_log("overlay.routes is damaged")
    assert alpha.client.values(alpha.rover) == [alpha.rover_ipv4]


def test_a_replica_takes_over(net):
    sites = zone_sites(net, ["alpha.north.manet", "beta.south.manet"])
    alpha, beta = sites.values()
    twin = Site(net, beta.domain, beta.number, beta.key, name="twin")
    twin.write_zones()
    twin.start([alpha, beta])
    wait_until(lambda: state(alpha, twin) == "live")
    beta.gateway.process.kill()
    for _ in range(10):
        assert alpha.client.values(beta.rover) == [beta.rover_ipv4]


def test_only_approved_keys_join_until_a_reload_approves(net):
    alpha, beta, stranger = make_sites(net, [
        "alpha.north.manet", "beta.south.manet", "odd.south.manet"]).values()
    for site in (alpha, beta, stranger):
        site.write_zones()
    start_sites([alpha, beta])

    own_key, stranger.key = stranger.key, beta.key
    stranger.write_zones()
    stranger.start([alpha, beta, stranger])
    stranger.gateway.process.wait_log("refuses us")
    alpha.gateway.process.wait_log("refused odd.south.manet")
    stranger.gateway.process.stop()

    stranger.key = own_key
    stranger.write_zones()
    stranger.start([alpha, beta, stranger])
    alpha.gateway.process.wait_log("its key is unknown here")
    assert stranger.status()["state"] == "cut-off"
    assert stranger.client.ask(beta.rover).rcode() == dns.rcode.SERVFAIL
    assert alpha.client.ask(stranger.rover).rcode() == dns.rcode.NXDOMAIN

    for site in (alpha, beta):
        site.node.write(KEY_FILE, stranger.node.read(KEY_FILE), 0o600)
        site.overlay["approved"].append(stranger.approval())
        assert "reloaded" in site.gateway.reload(site.gateway.config)
    wait_until(lambda: alpha.client.values(stranger.rover)
               == [stranger.rover_ipv4])


def test_a_site_inside_another(net):
    outer, inner = zone_sites(
        net, ["north.manet", "inner.gap.north.manet"]).values()
    assert outer.client.values(inner.rover) == [inner.rover_ipv4]
    for site in (outer, inner):
        denial = site.client.ask("x.gap.north.manet")
        assert denial.authority[0].name.to_text() == "north.manet."


def test_reloads_move_leave_and_rejoin(net):
    alpha, beta = zone_sites(
        net, ["alpha.north.manet", "beta.south.manet"]).values()
    config = beta.gateway.config
    moved = {**config, "overlay": {
        **beta.overlay, "address": f"[{beta.ipv6}]:6000"}}
    assert "reloaded" in beta.gateway.reload(moved)
    wait_until(lambda: f"[{beta.ipv6}]:6000" in [
        route["address"] for route in alpha.status()["routes"]])

    taken = {**config, "overlay": {
        **beta.overlay, "address": f"[{beta.ipv6}]:53"}}
    assert "cannot listen" in beta.gateway.reload(taken)
    assert beta.client.values(alpha.rover) == [alpha.rover_ipv4]

    beta.gateway.reload({k: v for k, v in config.items() if k != "overlay"})
    assert beta.client.ask(alpha.rover).rcode() == dns.rcode.REFUSED
    result = beta.node.manetctl("routes", check=False)
    assert result.returncode == 1 and "no overlay here" in result.stderr
    beta.gateway.reload(config)
    wait_until(lambda: beta.client.values(alpha.rover) == [alpha.rover_ipv4])


def test_bad_settings_are_named(net):
    node = net.node(radio=False)
    node.write(KEY_FILE, Key("ours").text + Key("theirs").text, 0o600)
    ours = {"key": "ours", "domains": ["manet", "10.0.0.0/8"]}
    good = {"address": "fd99::1", "key": "ours", "approved": [ours]}

    def check(prefix="10.1.0.0/16", **change):
        node.write(CONFIG_FILE, render({
            "key_file": KEY_FILE, "mesh": {"prefixes": [prefix]},
            "overlay": {**good, **change}}))
        result = node.run("manet-gatewayd", "--check", check=False)
        return result.stderr if result.returncode == 1 else result.returncode

    assert check() == 0
    assert "other sites can reach" in check(address="::")
    assert "other sites can reach" in check(address="fe80::1")
    assert "same family" in check(bootstrap=["192.0.2.1"])
    assert "no key named `none`" in check(key="none")
    assert "does not list our own key" in check(key="theirs")
    assert "gateways" in check(gateways=0)
    assert "hartbeat" in check(hartbeat=1)
    assert "domains" in check(approved=[{**ours, "domains": ["."]}])
    assert "none of this gateway's domains" in check(
        approved=[{**ours, "domains": ["a.manet"]}])
    assert "at most 32 domains" in check("10.1.0.0/17")


def test_the_console_survives_bad_and_hasty_callers(healthy):
    alpha = healthy["alpha"]

    def call(request):
        channel = socket.socket(socket.AF_UNIX)
        channel.settimeout(20)
        channel.connect(str(alpha.node.path(CONSOLE)))
        channel.sendall(request)
        return channel

    tracing = '{"version": 1, "command": "trace", "type": 1, "name": "%s"}\n'
    for request, code in (
            ("nonsense\n", "usage"), ("x" * 8192, "usage"),
            ('{"version": 2, "command": "routes"}\n', "version"),
            ('{"version": 1, "command": "other"}\n', "version"),
            (tracing % "a..b", "usage"), (tracing % ".", "refused")):
        with call(request.encode()) as channel:
            assert json.load(channel.makefile())["error"]["code"] == code
    for _ in range(10):
        call((tracing % healthy["beta"].rover).encode()).close()
    assert trace(alpha, healthy["beta"].rover)["rcode"] == "NOERROR"
