"""Devices from `host-files`, and wildcard aliases, across the mesh."""

import json
import time

import dns.rcode
import pytest

from asking import ask, directory, give_keys, status, wait_held, wait_steady
from testbed import holds_for, wait_until
from testbed.devices import PACKAGES, Scene, lease_line

LEASES = "/run/leases"
FOLLOW = {"host-files": [LEASES]}
PREFIXES = {"prefixes": ["10.0.0.0/8", "fd00::/8"]}


def wait_name(node, name, *addresses):
    """Wait until getent gives just these addresses."""
    wait_until(lambda: set(node.resolve(name, "ahosts")) == set(addresses),
               what=f"{name} to give {addresses} on {node}")


def wait_reverse(node, address, name):
    wait_until(lambda: node.reverse(address) == name,
               what=f"{address} to give {name} on {node}")


def devices(node, owner):
    return directory(node).get(owner.fqdn, {}).get("devices", [])


def short_names(node, owner):
    return {each["short_name"] for each in devices(node, owner)}


def in_an_hour():
    return time.time() + 3600


def test_a_dhcp_client_is_pinged_by_name_three_hops_away(make_network):
    scene = Scene(make_network(packages=PACKAGES), {"ttl": 1})
    camera, laptop = scene.camera, scene.laptop.node
    scene.laptop.join(scene.home_lan)
    address = camera.join(scene.rover_lan)
    for name in "camera.rover.manet", "camera.manet":
        wait_until(lambda: laptop.pings(name), what=f"a ping of {name}")
        assert laptop.resolve(name) == [address]
    wait_reverse(laptop, address, "camera.rover.manet")
    wait_until(lambda: camera.node.pings("laptop.home.manet"))

    camera.leave()
    wait_name(laptop, "camera.rover.manet")
    wait_name(laptop, "camera.manet")


@pytest.mark.parametrize("mode", ["open", "keyed", "on-demand"])
def test_a_lease_is_known_four_hops_away_until_it_ends(net, mode):
    nodes = net.chain(5)
    owner, far = nodes[0], nodes[-1]
    for node in nodes:
        node.configure({
            **PREFIXES, "directory": mode != "on-demand", "ttl": 1,
            **(give_keys(node, "mesh") if mode == "keyed" else {}),
            **(FOLLOW if node is owner else {})})
    net.start_manetd()
    far.wait_resolves(owner.fqdn)

    def leases(end):
        return (lease_line("nas", "10.1.0.6", client=2)
                + lease_line("Cam", "10.1.0.5", end)
                + f"{int(end)} 7 fd01::5 Cam 00:03:00:01:02:00:00:00:00:01\n")

    owner.write(LEASES, leases(in_an_hour()))
    for name in "cam.n0.manet", "cam.manet":
        wait_name(far, name, "10.1.0.5", "fd01::5")
    for address in "10.1.0.5", "fd01::5":
        wait_reverse(far, address, "cam.n0.manet")
    wait_until(lambda: far.manetctl_json("who")[0]["devices"] == [
        {"name": "cam.n0.manet", "short_name": "cam.manet",
         "addresses": ["10.1.0.5", "fd01::5"]},
        {"name": "nas.n0.manet", "short_name": "nas.manet",
         "addresses": ["10.1.0.6"]}])

    # The file stays as it is from here on, so only the timer can end it.
    owner.write(LEASES, leases(time.time() + 2))
    wait_name(far, "cam.n0.manet")
    wait_name(far, "cam.manet")
    wait_reverse(far, "10.1.0.5", None)
    wait_name(far, "nas.manet", "10.1.0.6")


def test_a_device_never_takes_a_nodes_name_or_address(net):
    a, b, late = net.chain(3)
    a.write(LEASES, "10.1.0.1 n0\n10.1.0.2 n1\n10.1.0.3 n2\n10.1.0.4 www\n"
            f"{a.ipv4} n0.example n0\n{a.ipv6} own\n{b.ipv4} other\n")
    a.start_manetd(FOLLOW)
    b.start_manetd({"aliases": ["www"]})
    wait_name(b, "n2.manet", "10.1.0.3")
    late.start_manetd()

    for node in a, b, late:
        for other in a, b, late:
            wait_name(node, other.fqdn, other.ipv6, other.ipv4)
            wait_name(node, f"{other.name}.n0.manet", f"10.1.0.{other.number}")
        wait_name(node, "www.manet", b.ipv6, b.ipv4)
        wait_reverse(node, a.ipv6, a.fqdn)
        wait_reverse(node, b.ipv4, b.fqdn)
    wait_held(a, b, late)
    assert [status(node)["conflicts"] for node in net.nodes] == [[]] * 3
    wait_until(lambda: short_names(late, a)
               == {None, "own.manet", "other.manet"})


def test_a_device_that_moves_takes_its_name_along(net):
    a, middle, b = net.chain(3)
    for node in a, b:
        node.write(LEASES, "")
    net.start_manetd(FOLLOW)
    net.wait_directory()
    # No lease is released, and each new one ends before the last.
    for node, seconds in (a, 3600), (b, 1200), (a, 600):
        address = f"10.{node.number}.0.5"
        node.write(LEASES, lease_line("phone", address, time.time() + seconds))
        for asker in net.nodes:
            wait_name(asker, "phone.manet", address)
        wait_name(middle, f"phone.{node.fqdn}", address)

    b.write(LEASES, lease_line("phone", "10.3.0.9", in_an_hour(), client=2))
    wait_name(middle, "phone.n2.manet", "10.3.0.9")
    assert middle.resolve("phone.manet") == ["10.1.0.5"]
    for node in net.nodes:
        assert status(node)["conflicts"] == []
        assert "conflict" not in node.manetd.log


def test_a_renewal_and_a_rewrite_send_nothing_and_a_change_little(net):
    owner, far = net.chain(2)

    def leases(end):
        return "".join(
            lease_line(f"device-{i}", f"10.1.{i >> 8}.{i & 255}", end, i)
            for i in range(1000))

    def sent():
        return net.traffic(owner).bytes

    def rewrite(text):
        """As dnsmasq does it, but with pauses in which the daemon reads."""
        with open(owner.path(LEASES), "w") as file:
            for part in "", text[:len(text) // 2], text[len(text) // 2:]:
                file.write(part)
                file.flush()
                written = text[:file.tell()].count("\n")
                wait_until(lambda: written == status(owner)["host_files"][0]
                           ["entries"], interval=0.01)

    owner.write(LEASES, leases(in_an_hour()))
    net.start_manetd({**FOLLOW, "heartbeat-ms": 300000})
    wait_until(lambda: len(short_names(far, owner) - {None}) == 1000)
    wait_held(owner, far)
    wait_steady(sent, 2)

    before = sent()
    rewrite(leases(in_an_hour() + 600))
    holds_for(lambda: len(devices(far, owner)) == 1000, 2)
    beacon = 250
    assert sent() - before < beacon

    before = sent()
    rewrite(leases(in_an_hour() + 900).replace("10.1.1.9 ", "10.1.9.9 "))
    wait_until(lambda: ["10.1.9.9"] in [each["addresses"]
                                        for each in devices(far, owner)])
    wait_steady(sent, 1)
    assert 0 < sent() - before < 3 * beacon


def test_who_shows_devices_under_their_node(net):
    a, b = net.chain(2)
    a.write(LEASES, "10.1.0.10 cam10\n10.1.0.2 cam2\n10.1.0.3 n1\n")
    a.start_manetd(FOLLOW)
    b.start_manetd()
    net.wait_directory()
    wait_until(lambda: short_names(b, a) >= {"cam2.manet", "cam10.manet"})

    def lines(*arguments):
        return b.manetctl("who", *arguments).stdout.splitlines()

    table = lines()
    assert [line.split()[0] for line in table[1:]] == [
        "n0.manet", "cam2.n0.manet", "cam10.n0.manet", "n1.n0.manet",
        "n1.manet"]
    assert table[2].startswith("  cam2.n0.manet")
    assert table[2].split()[1:] == ["10.1.0.2", "cam2.manet"]
    assert [line.split()[0] for line in lines("CAM10")[1:]] == [
        "n0.manet", "cam10.n0.manet"]
    assert lines("10.1.0.2", "--names") == [
        "cam2.manet", "cam2.n0.manet", "n0.manet"]

    text, stream = (b.spawn("manetctl", "who", "--watch", *flags)
                    for flags in ((), ("--json",)))
    text.wait_log(r"^\+ +cam2\.n0\.manet")
    a.write(LEASES, "10.1.0.7 printer\n")
    text.wait_log(r"^\+ +printer\.n0\.manet +10\.1\.0\.7 +printer\.manet$")
    text.wait_log(r"^- +cam2\.n0\.manet")
    stream.wait_log(r'"devices":\[\{"name":"printer[^}]*\}\].*\n')
    assert len(json.loads(stream.log.splitlines()[-1])) == 2


@pytest.mark.parametrize("on_demand", [False, True],
                         ids=["directory", "on-demand"])
def test_wildcard_aliases(net, on_demand):
    owner, _, far = net.chain(3)
    common = {**PREFIXES, "directory": not on_demand}
    owner.write(LEASES, "10.1.0.5 cam\n")
    owner.start_manetd({**common, **FOLLOW, "aliases": ["*.n0", "*.apps"]})
    net.start_manetd(common, net.nodes[1:])

    for name in "wiki.n0.manet", "a.b.N0.manet", "git.apps.manet":
        wait_name(far, name, owner.ipv6, owner.ipv4)
    assert far.run("dig", "@::1", "-p", 5354, "+noall", "+answer",
                   "wiki.n0.manet", "A").stdout.split()[::4] == [
        "wiki.n0.manet.", owner.ipv4]
    wait_reverse(far, owner.ipv4, owner.fqdn)
    # RFC 4592: a name that exists is not matched, nor is anything below it.
    wait_name(far, "cam.n0.manet", "10.1.0.5")
    assert far.resolve("x.cam.n0.manet") == []
    assert far.resolve("apps.manet") == []
    reply = ask(far, "wiki.n0.manet", "MX")
    assert reply.rcode() == dns.rcode.NOERROR and not reply.answer
    wait_until(lambda: "*.apps.manet" in far.manetctl("who").stdout)


@pytest.mark.parametrize("keyed", [False, True], ids=["open", "keyed"])
def test_old_nodes_relay_and_resolve_devices(net, keyed):
    owner, old_middle, new, old_end = nodes = net.chain(4)
    for node in old_middle, old_end:
        node.downgrade()
    for node in nodes:
        node.configure({**PREFIXES, "ttl": 1,
                        **(give_keys(node, "mesh") if keyed else {}),
                        **({**FOLLOW, "aliases": ["*.n0"]}
                           if node is owner else {})})
    owner.write(LEASES, "".join(f"10.1.0.{i} cam{i}\n" for i in range(1, 200)))
    net.start_manetd()
    net.wait_directory()

    for node in nodes[1:]:
        wait_name(node, "cam5.n0.manet", "10.1.0.5")
        wait_name(node, "cam6.manet", "10.1.0.6")
        wait_reverse(node, "10.1.0.7", "cam7.n0.manet")
        wait_name(node, "wiki.n0.manet", owner.ipv6, owner.ipv4)
    wait_until(lambda: len(devices(new, owner)) == 199)
    owner.write(LEASES, "10.1.1.5 cam5\n")
    for node in nodes[1:]:
        wait_name(node, "cam5.n0.manet", "10.1.1.5")
        wait_name(node, "cam6.manet")
    for node in nodes:
        wait_until(lambda: status(node)["in_sync"])
        assert node.who() == {each.fqdn for each in nodes}
        assert status(node)["conflicts"] == []
        assert "warning" not in node.manetd.log
