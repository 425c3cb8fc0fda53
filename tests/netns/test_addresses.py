"""A name gives the addresses that lead to its node over the mesh."""

import contextlib
import socket
import threading

import dns.message
import pytest

from asking import (answers, ask_group, data, directory, give_keys, status,
                    wait_held, GROUP4)
from testbed import holds_for, wait_until

TETHER = "192.168.2.2"
MODES = ["directory", "on demand", "key", "no daemon"]


def start(net, mode):
    """With "no daemon", the first node has only the module."""
    nodes = net.nodes[mode == "no daemon":]
    for node in nodes:
        node.configure(give_keys(node, "mesh") if mode == "key"
                       else {"directory": mode != "on demand"})
    net.start_manetd(nodes=nodes)
    if mode != "on demand":
        net.wait_directory(nodes)
    wait_held(*nodes)


def add_uplinks(net):
    """Each node gets the same tether, a LAN of its own, and the Internet."""
    for node in net.nodes:
        net.plug(node, f"tether-{node.name}", f"{TETHER}/24")
        net.plug(node, f"lan-{node.name}", f"192.168.1.{node.number}0/24",
                 f"2001:db8:{node.number}::2/64")
        node.ip("route add default via 192.168.1.1",
                f"route add default via 2001:db8:{node.number}::1")


def strip_radios(net):
    for node in net.nodes:
        node.ip("address flush dev wlan0 scope global")


def given(node, name):
    """What getaddrinfo() gives, without scopes."""
    rows = node.run("getent", "--no-addrconfig", "--no-idn", "ahosts", name,
                    check=False).stdout.splitlines()
    return {row.split()[0].split("%")[0] for row in rows}


def wait_given(node, name, *expected):
    wait_until(lambda: given(node, name) == set(expected),
               what=f"{name} to give {expected} on {node}")


def check_every_caller(node, name, *expected):
    wait_given(node, name, *expected)
    found = node.resolve(name)
    assert found and set(found) <= set(expected)
    assert {row["data"] for row in node.manetctl_json("resolve", name)} == set(
        expected)
    if node.listens(5354):
        assert answers(node, name) | answers(node, name, "A") == set(expected)
        assert set(directory(node)[name]["addresses"]) == set(expected)


@contextlib.contextmanager
def web_servers(net):
    """Each node answers HTTP with its name."""
    def serve(listener, name):
        with contextlib.suppress(OSError):
            while True:
                with listener.accept()[0] as client:
                    client.recv(4096)
                    client.sendall(f"HTTP/1.0 200 OK\r\n\r\n{name}".encode())

    with contextlib.ExitStack() as stack:
        for node in net.nodes:
            listener = stack.enter_context(
                node.socket(kind=socket.SOCK_STREAM))
            listener.bind(("::", 80))
            listener.listen()
            thread = threading.Thread(target=serve, args=(listener, node.name))
            thread.start()
            stack.callback(thread.join)
            stack.callback(listener.shutdown, socket.SHUT_RDWR)
        yield


def check_reaches(node, target):
    wait_until(lambda: node.pings(target.fqdn), what=f"{target} to answer")
    assert node.run("curl", "-sS", "--noproxy", "*", "-m", "20",
                    target.fqdn).stdout == target.name


def test_a_chain_with_tethers_lans_and_a_silent_dns_server(make_network):
    net = make_network(family="ipv4")
    near, _, far = net.chain(3)
    add_uplinks(net)
    net.add_static_routes()
    for node in net.nodes:
        node.set_hosts_line("files manet [NOTFOUND=return] dns")
    net.start_manetd()
    net.wait_directory()
    with near.socket(socket.AF_INET) as dns_server, web_servers(net):
        dns_server.bind(("127.0.0.1", 53))
        assert near.resolve("n2.manet") == [far.ipv4]
        check_reaches(near, far)
        check_reaches(far, near)
        assert near.resolve("nobody.manet") == []
        dns_server.setblocking(False)
        with pytest.raises(BlockingIOError):
            dns_server.recv(512)
    assert near.manetctl("doctor").stdout.endswith(
        "All is in order for names to resolve.\n")


@pytest.mark.parametrize("mode", MODES)
def test_only_the_mesh_address_is_given(make_network, mode):
    net = make_network(family="ipv4")
    near, middle, far = net.chain(3)
    add_uplinks(net)
    start(net, mode)

    def check():
        for node in (middle, far):
            check_every_caller(near, node.fqdn, node.ipv4)

    check()  # with no route in the mesh yet
    net.add_static_routes()
    check()
    assert near.reverse("192.168.1.30") is None  # some machine on its own LAN
    near.ip("route del default", "route del ::/0", f"route del {far.ipv4}",
            f"route add default via {middle.ipv4} dev wlan0 onlink")
    net.sandbox.ip(f"link set {far.interfaces[2].port} down")
    check()
    with web_servers(net):
        check_reaches(near, far)
    for node in (middle, far):
        assert status(node)["conflicts"] == []
        assert "conflict" not in node.manetd.log


@pytest.mark.parametrize("mode", MODES)
def test_a_tether_that_babeld_announces(make_network, mode):
    net = make_network(family="ipv6")
    near, middle, far = net.chain(3)
    for node in (middle, far):
        net.plug(node, node.name, f"{TETHER}/24")
    net.start_babeld()
    start(net, mode)
    wait_until(lambda: TETHER in near.ip("route"), 60, "the tether's route")
    net.wait_route(near, far)
    check_every_caller(near, far.fqdn, far.ipv6)
    assert "conflict" not in far.manetd.log + middle.manetd.log


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("place", ["lo", "br-lan"])
def test_the_mesh_address_is_not_on_the_radio(net, mode, place):
    near, middle, far = net.chain(3)
    strip_radios(net)
    for node in net.nodes:
        net.plug(node, node.name, f"{TETHER}/24")
        node.ip("link add br-lan up type bridge",
                f"address add fd0{node.number}::1/"
                f"{128 if place == 'lo' else 64} dev {place} nodad")
    start(net, mode)
    wait_given(near, far.fqdn, "fd03::1")
    wait_given(near, middle.fqdn,
               "fd02::1" if place == "lo" else middle.radio.link_local)
    net.start_babeld()
    check_every_caller(near, middle.fqdn, "fd02::1")
    with web_servers(net):
        check_reaches(near, far)


@pytest.mark.parametrize("mode", MODES)
def test_a_link_local_mesh(net, mode):
    near, other = net.chain(2)
    strip_radios(net)
    for node in net.nodes:
        node.ip(f"address add 169.254.0.{node.number}/16 dev wlan0 scope link")
    start(net, mode)
    expected = (other.radio.link_local, "169.254.0.2")
    check_every_caller(near, other.fqdn, *expected)
    if mode != "no daemon":
        assert set(directory(other)[other.fqdn]["addresses"]) == set(expected)

    add_uplinks(net)
    wait_until(lambda: "192.168.1.20" in status(other)["addresses"])
    holds_for(lambda: given(near, other.fqdn) == set(expected), 0.5)
    check_every_caller(near, other.fqdn, *expected)
    with web_servers(net):
        check_reaches(near, other)
    assert "conflict" not in other.manetd.log


def test_a_name_follows_its_routes(net):
    near, other = net.chain(2)
    other.ip("address del 10.0.0.2/32 dev wlan0")
    net.plug(other, "lan", "10.2.0.1/24")
    start(net, "directory")
    wait_given(near, other.fqdn, other.ipv6)
    near.ip(f"route add 10.2.0.0/16 via inet6 {other.radio.link_local} "
            "dev wlan0")
    check_every_caller(near, other.fqdn, other.ipv6, "10.2.0.1")
    lan = net.plug(near, "elsewhere", "10.2.0.7/24")
    check_every_caller(near, other.fqdn, other.ipv6)
    lan.down()
    wait_given(near, other.fqdn, other.ipv6, "10.2.0.1")
    net.plug(near, "tether", "10.2.0.1/32")
    wait_given(near, other.fqdn, other.ipv6)


def test_an_address_returns_when_its_other_holder_leaves(make_network):
    net = make_network(family="ipv6")
    near, owner, other = net.clique(3)
    net.plug(owner, "lan", "10.2.0.1/24")
    near.ip(f"route add 10.2.0.1 via inet6 {owner.radio.link_local} dev wlan0")
    start(net, "directory")
    wait_given(near, owner.fqdn, owner.ipv6, "10.2.0.1")
    lan = net.plug(other, "another", "10.2.0.1/24")
    wait_given(near, owner.fqdn, owner.ipv6)
    net.unplug(lan)
    wait_given(near, owner.fqdn, owner.ipv6, "10.2.0.1")


def test_doctor_says_why_a_name_has_no_address(net):
    near, _, far = net.chain(3)
    far.ip("address flush dev wlan0 scope global")
    start(net, "directory")

    def says(text):
        wait_until(lambda: text in near.manetctl(
            "doctor", "n2", "--json", check=False).stdout, what=text)
        assert near.manetctl("doctor", check=False).returncode == 1

    says("n2.manet has no routable address")
    net.plug(far, "far", f"{TETHER}/24")
    net.plug(near, "near", "192.168.2.9/24")
    says(f"{TETHER} leads to another network")
    near.ip(f"address add {TETHER}/24 dev eth0")
    says(f"{TETHER} is on several nodes")


def test_lans_with_one_prefix_and_nodes_on_each(make_network):
    net = make_network(family="ipv4")
    near, other = net.chain(2)
    for node in (near, other):
        net.plug(node, node.name, f"192.168.1.{node.number}/24")
        net.plug(net.node(radio=False), node.name,
                 f"192.168.1.{node.number}0/24")
    start(net, "directory")
    check_every_caller(near, other.fqdn, other.ipv4)
    check_every_caller(net["n3"], other.fqdn, "192.168.1.2")


def test_clients_get_the_address_on_their_own_link(make_network):
    net = make_network(family="ipv4")
    near, owner = net.chain(2)
    laptop = net.node(radio=False)
    net.plug(owner, "lan", "192.168.1.2/24")
    net.plug(laptop, "lan", "192.168.1.3/24")
    net.start_manetd(nodes=[near, owner])
    net.wait_directory([near, owner])
    wait_given(laptop, owner.fqdn, "192.168.1.2")
    query = dns.message.make_query(owner.fqdn, "A")
    reply = wait_until(lambda: ask_group(near, query, GROUP4))
    assert data(reply.answer) == {owner.ipv4}


@pytest.mark.parametrize("mode", ["directory", "on demand"])
def test_old_owners_and_old_askers(make_network, mode):
    net = make_network(family="ipv4")
    near, middle, far = net.chain(3)
    add_uplinks(net)
    net.add_static_routes()
    middle.downgrade()
    start(net, mode)
    for node in (middle, far):
        check_every_caller(near, node.fqdn, node.ipv4)
    assert far.ipv4 in given(middle, far.fqdn)


def test_an_old_asker_still_gets_an_address_beside_the_radio(net):
    old, owner = net.chain(2)
    net.plug(owner, "lan", "10.2.0.1/24")
    old.downgrade()
    start(net, "directory")
    wait_given(old, owner.fqdn, owner.ipv4, owner.ipv6, "10.2.0.1")
    assert old.reverse("10.2.0.1") == owner.fqdn


def add_interfaces(node, count):
    node.ip(*(command for i in range(count) for command in (
        f"link add vlan{i} up type ifb", f"link set vlan{i} multicast on",
        f"address add 172.{16 + node.number + i // 250}.{i % 250}.1/24 "
        f"dev vlan{i}")))


@pytest.mark.parametrize("mode", ["directory", "on demand", "no daemon"])
def test_the_radio_wins_over_older_interfaces(make_network, mode):
    net = make_network(family="ipv4")
    near, other = net.node(radio=False), net.node(radio=False)
    for node in (near, other):
        add_interfaces(node, 40)
        net.add_radio(node)
    net.link(near, other)
    start(net, mode)
    check_every_caller(near, other.fqdn, other.ipv4)
    if mode == "directory":
        assert "36-56-78-ff-fe" in directory(near)[other.fqdn]["unique_name"]
        assert not any(status(other)["left_out"].values())


def test_a_limit_that_bites_is_named(make_network):
    node = make_network(family="ipv4").node()
    add_interfaces(node, 257)
    node.start_manetd({"directory": False})
    node.manetd.wait_log("too many interfaces: the mesh takes 256")
    node.manetd.wait_log("too many addresses: a name holds 16")
    assert "too many interfaces" in node.manetctl().stdout
    found = node.manetctl("doctor", check=False).stdout
    assert "more interfaces than" in found and "more addresses than" in found


def test_clones_with_every_mac_in_common(net):
    asker = net.node()
    net.add_radio(asker)
    clones = [net.node(hostname="pi", mac="02:00:00:00:00:01")
              for _ in range(2)]
    net.link_all(zip(asker.interfaces, clones))
    net.start_manetd()

    def parted():
        rows = [row for row in directory(asker).values() if not row["local"]]
        return len({row["unique_name"] for row in rows}) == 2 and all(
            given(asker, row[name]) == set(row["addresses"])
            for row in rows for name in ("name", "unique_name"))

    wait_until(parted, 60)
    assert "A clone has" in clones[0].manetctl("doctor", check=False).stdout


@pytest.mark.parametrize("mode", ["directory", "on demand"])
def test_clones_with_the_mac_of_an_unused_interface(net, mode):
    asker = net.node()
    clones = [net.node(hostname="pi", radio=False) for _ in range(3)]
    for node in clones:
        net.plug(node, node.name, mac="02:00:00:00:00:01")
        net.link(asker, net.add_radio(node, "wlan0"))
    net.start_manetd({"directory": mode == "directory"})

    def rows():
        found = [row for row in directory(asker).values() if not row["local"]]
        return found if len(found) == len(clones) else None

    listed = wait_until(rows, 60)
    assert {row["addresses"][0] for row in listed} == {
        node.ipv4 for node in clones}
    for row in listed:
        wait_given(asker, row["unique_name"], *row["addresses"])
