"""The testbed itself: other tests prove nothing unless it does as it says."""

import os
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from testbed import SOURCE, wait_until

ALL_NODES = "ff02::1"
LAST_PID = "/proc/sys/kernel/ns_last_pid"


def heard_by(sender, listeners, count=1, target=ALL_NODES):
    """How many of count datagrams reach each listener."""
    sockets = [node.socket() for node in listeners]
    for each in sockets:
        each.bind(("::", 5354))
        each.settimeout(0.3)
    with sender.socket() as out:
        for _ in range(count):
            out.sendto(b"x" * 10, (target, 5354, 0, sender.if_index()))
    totals = []
    for each in sockets:
        total = 0
        with each, pytest.raises(TimeoutError):
            while each.recv(100):
                total += 1
        totals.append(total)
    return totals


def test_range_one_way_links_and_partitions(net):
    a, b, c = net.chain(3)
    assert heard_by(a, [b, c]) == [1, 0]
    net.link(a, c, one_way=True)
    assert heard_by(a, [b, c]) == [1, 1]
    assert heard_by(c, [a, b]) == [0, 1]
    net.partition([b])
    assert heard_by(a, [b, c]) == [0, 1]
    net.merge()
    assert heard_by(a, [b, c]) == [1, 1]


def test_loss_of_multicast_spares_unicast(net):
    a, b = net.chain(2)
    assert heard_by(a, [b], target=b.radio.link_local) == [1]
    net.loss(50, multicast_only=True)
    assert 40 < heard_by(a, [b], 200)[0] < 160
    assert heard_by(a, [b], 100, b.radio.link_local) == [100]
    net.loss(100)
    assert heard_by(a, [b], 10, b.radio.link_local) == [0]


def test_a_transmission_counts_once_with_its_headers(net):
    a, b, c = net.clique(3)
    capture = net.capture()
    assert heard_by(a, [b, c], 3) == [3, 3]
    sent = net.traffic()
    assert (sent.frames, sent.bytes) == (3, 3 * (14 + 40 + 8 + 10))
    assert net.traffic(b).frames == 0
    assert [(f.sender, f.payload) for f in capture.frames()] == [
        (a.radio, b"x" * 10)] * 3


@pytest.mark.parametrize("family", ["dual", "ipv6", "ipv4"])
def test_static_routes_and_families(make_network, family):
    net = make_network(family)
    a, _, _, d = net.chain(4)
    net.add_static_routes()
    net.wait_route(a, d)
    assert a.pings(d.ipv6) == (family != "ipv4")
    assert a.pings(d.ipv4) == (family != "ipv6")


def test_babeld_routes_a_chain(net):
    a, _, c = net.chain(3)
    assert not a.pings(c.ipv6)
    net.start_babeld()
    net.wait_route(a, c)


def test_tunnels_and_wires(net):
    a, b, c = (net.node(radio=False) for _ in range(3))
    net.tunnel(a, b)
    net.wait_route(a, b)
    net.plug(b, "office", "192.0.2.1/24")
    net.plug(c, "office", "192.0.2.2/24")
    wait_until(lambda: b.pings("192.0.2.2"))


def test_nodes_have_their_own_files_users_and_clocks(net):
    a, b = net.chain(2)
    a.write("/var/run/testbed-note", "x")
    a.write("/etc/testbed-note", "x")
    assert a.sh("cat /run/testbed-note /etc/testbed-note") == "xx"
    for name in ("/run/testbed-note", "/etc/testbed-note"):
        assert not b.path(name).exists() and not Path(name).exists()
    assert a.sh("hostname; id -Gn", user="nobody",
                groups=["manet"]) == "n0\nnogroup manet\n"
    a.set_date("1970-01-02 00:00:00")
    a.reboot(uptime=7)
    assert a.sh("date +%Y; ls /run/testbed-note || :") == "1970\n"
    assert 7 <= float(a.sh("cat /proc/uptime").split()[0]) < 40
    with a.netns():
        assert [name for _, name in socket.if_nameindex()] == ["lo", "wlan0"]


def test_nothing_outlives_a_killed_run():
    script = ("import testbed, time; net = testbed.Network(install=False)\n"
              "node = net.node(); child = node.spawn('sleep', 1000)\n"
              "print(net.sandbox.pid, node.pid, child.pid, flush=True)\n"
              "time.sleep(60)")
    with subprocess.Popen([sys.executable, "-Bc", script],
                          cwd=SOURCE / "tests", stdout=subprocess.PIPE) as run:
        pids = [int(word) for word in run.stdout.readline().split()]
        run.kill()
    assert len(pids) == 3
    wait_until(lambda: not any(os.path.exists(f"/proc/{pid}/ns/net")
                               for pid in pids))


@pytest.mark.skipif(not os.path.exists(LAST_PID), reason="no ns_last_pid")
def test_a_command_reaches_its_node_whatever_its_process_id(net):
    """A node's process ID on the host is another process's in the sandbox."""
    node = net.node()
    node.sh(f"echo {node.pid - 1} >{LAST_PID}")
    assert node.run("readlink", "/proc/self/ns/net").stdout.strip() == \
        os.readlink(f"/proc/{node.pid}/ns/net")
