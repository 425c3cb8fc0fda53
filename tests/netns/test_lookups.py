"""Ordinary programs that look names up through the module and manetd."""

import signal
import socket
import struct

import dns.message
import pytest

import callers
from scripted import GROUP4, GROUP6, PORT
from testbed import Network, wait_until

CACHE = "/run/manet/cache"


@pytest.fixture(scope="module")
def chain():
    """n0 ))) n1 ))) n2 ))) n3 ))) n4, with no config file, under babeld."""
    with Network() as net:
        nodes = net.chain(5)
        net.start_babeld()
        net.start_manetd()
        nodes[4].write("/run/www/index.html", "hello from n4")
        nodes[4].spawn("/usr/bin/python3", "-m", "http.server", "--bind", "::",
                       "--directory", "/run/www", "80")
        net.wait_directory()
        net.wait_route(nodes[0], nodes[4])
        wait_until(lambda: nodes[4].listens(80, "tcp"))
        yield net


def mentions(capture, label):
    """The queries for a name that have gone on the air."""
    return [frame for frame in capture.frames()
            if frame.payload[13:].startswith(label.encode())]


def test_getent_four_hops_away_sends_nothing(chain):
    near, far = chain["n0"], chain["n4"]
    capture = chain.capture()
    assert near.resolve("n4.manet") == [far.ipv6]
    assert set(near.resolve("N4.Manet.", "ahosts")) == {far.ipv6, far.ipv4}
    assert near.reverse(far.ipv6) == near.reverse(far.ipv4) == "n4.manet"
    assert near.resolve("n0.manet", user="nobody") == [near.ipv6]
    assert near.resolve("n4") == []
    assert mentions(capture, "n4") == []


@pytest.mark.parametrize("command", [
    ["curl", "-sS", "http://n4.manet/"],
    ["curl", "-sS4", "http://n4.manet/"],
    ["/usr/bin/python3", "-c", "import urllib.request as r; "
     "print(r.urlopen('http://n4.manet/').read().decode())"],
    ["node", "-e", "require('http').get('http://n4.manet/', "
     "reply => reply.pipe(process.stdout))"],
], ids=["curl", "curl-ipv4", "python", "node"])
def test_programs_reach_a_far_node_by_name(chain, command):
    assert chain["n0"].run(*command).stdout.strip() == "hello from n4"


def test_ping(chain):
    for family in ("-4", "-6"):
        assert "bytes from n4.manet" in chain["n0"].run(
            "ping", family, "-c1", "-w20", "n4.manet").stdout


@pytest.mark.parametrize("group", [GROUP6, GROUP4])
def test_a_stock_query_to_the_group_gets_a_standard_answer(chain, group):
    near, far = chain["n0"], chain["n4"]
    index = struct.pack("I", near.if_index())
    query = dns.message.make_query("n4.manet", "AAAA")
    six = group == GROUP6
    with near.socket(socket.AF_INET6 if six else socket.AF_INET) as client:
        if six:
            client.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_MULTICAST_IF,
                              index)
        else:
            client.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF,
                              bytes(8) + index)
        client.settimeout(20)
        client.sendto(query.to_wire(), (group, PORT))
        answer = dns.message.from_wire(client.recv(2000))
    assert query.is_response(answer) and answer.rcode() == 0
    assert [str(record) for record in answer.answer[0]] == [far.ipv6]


def test_awkward_callers_on_the_cache(chain):
    for mode in ("threads", "forks", "descriptors", "small-stack", "memory"):
        callers.call(chain["n0"], mode, "n4.manet", chain["n4"].ipv6)


def test_a_missing_name_gets_one_try_while_the_directory_is_in_sync(chain):
    def tries():
        capture.clear()
        assert near.resolve("nobody.manet") == []
        return len({frame.payload[:2] for frame in mentions(capture, "nobody")
                    if frame.sender.node is near})

    near = chain["n0"]
    capture = chain.capture()
    wait_until(lambda: tries() == 1, what="a lookup with one try")


@pytest.mark.parametrize("family", ["dual", "ipv4"])
def test_a_node_with_no_daemon_resolves_four_hops_away(make_network, family):
    net = make_network(family)
    near, *others = net.chain(5)
    net.start_manetd(nodes=others)
    far = others[-1]
    near.wait_resolves("n4.manet", far.ipv4 if family == "ipv4" else far.ipv6)
    near.configure({"prefixes": ["10.0.0.0/16"], "timeout-ms": 5000})
    assert near.reverse(far.ipv4) == "n4.manet"


@pytest.mark.parametrize("directory", [True, False])
def test_a_hung_or_killed_daemon_and_its_damaged_file(net, directory):
    near, far = net.chain(2)
    net.start_manetd({"directory": directory, "ttl": 1})
    near.wait_resolves("n1.manet", far.ipv6)
    near.manetd.signal(signal.SIGSTOP)
    far.reload_manetd({"directory": directory, "aliases": ["late"]})
    near.wait_resolves("late.manet", far.ipv6)
    assert near.resolve("nobody.manet", timeout=20) == []

    near.sh(f"truncate -s 4100 {CACHE}")
    near.wait_resolves("n1.manet", far.ipv6)
    near.sh(f"truncate -s 0 {CACHE}")
    near.wait_resolves("n1.manet", far.ipv6)
    near.manetd.signal(signal.SIGCONT)
    wait_until(lambda: near.resolve("n1.manet")
               and near.path(CACHE).stat().st_size > 8192,
               what="the daemon to mend its file")

    near.kill_manetd()
    near.wait_resolves("late.manet", far.ipv6)
    near.start_manetd()
    near.wait_resolves("n0.manet", near.ipv6)


def test_a_running_program_follows_a_new_domain(net):
    node = net.node("rover")
    node.start_manetd()
    watcher = node.spawn("/usr/bin/python3", "-uc", """if 1:
        import socket, time
        while True:
            for name in ("rover.manet", "rover.adhoc"):
                try:
                    print(name, socket.gethostbyname(name))
                except OSError:
                    time.sleep(0.02)""")
    watcher.wait_log(f"rover.manet {node.ipv4}")
    node.stop_manetd()
    node.write("/run/other.conf", 'domain = "adhoc";')
    node.start_manetd(None, "-c", "/run/other.conf")
    watcher.wait_log(f"rover.adhoc {node.ipv4}")


@pytest.mark.parametrize("directory", [True, False])
def test_a_link_local_neighbour_is_reached_by_name(net, directory):
    near, far = (net.node(addresses=[]) for _ in range(2))
    net.link(near, far)
    net.start_manetd({"directory": directory})
    wait_until(lambda: near.pings("n1.manet"))
    callers.call(near, "once", "n1.manet", f"{far.radio.link_local}%wlan0")


def test_with_a_key_users_resolve_and_fail_closed(net):
    near, far, stranger = net.clique(["near", "far", "stranger"])
    key = near.manetctl("keygen").stdout
    for node in (near, far):
        node.write("/etc/manet/mesh.key", key, 0o600)
        node.write("/run/keyed.conf", 'key-file = "/etc/manet/mesh.key";')
        node.start_manetd(None, "-c", "/run/keyed.conf")
    stranger.start_manetd()
    near.wait_resolves("far.manet", far.ipv6, user="nobody")
    near.wait_resolves("far", far.ipv6, user="nobody")
    assert near.resolve("stranger.manet", user="nobody") == []

    near.manetd.signal(signal.SIGSTOP)
    assert near.resolve("stranger.manet", user="nobody", timeout=20) == []
    near.kill_manetd()
    capture = net.capture()
    for name in ("far.manet", "far", "stranger.manet"):
        assert near.resolve(name, user="nobody") == []
    assert all(frame.sender.node is not near for frame in capture.frames())


def test_a_lookup_with_no_daemon_settles_a_duplicate_name(net):
    def holders():
        return [node for node in twins
                if node.resolve("twin.manet") == [node.ipv6]]

    twins = [net.node(name, hostname="twin") for name in ("left", "right")]
    asker = net.node("asker")
    net.start_manetd({"directory": False}, twins)
    for node in twins:
        wait_until(lambda: all(name["state"] == "held" for name
                               in node.manetctl_json("status")["names"]))
    net.link_all([twins, *((asker, node) for node in twins)])
    assert holders() == twins
    wait_until(lambda: asker.resolve("twin.manet") and len(holders()) == 1,
               what="one of the two to give the name up")
