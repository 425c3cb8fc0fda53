"""Slow and lossy radios, the settings for them, and what status shows."""

import pytest

from testbed import wait_until


def status(node):
    return node.manetctl_json("status")


def radio(node):
    return status(node)["interfaces"][0]


def beacons(nodes):
    return sum(status(node)["counters"]["beacons_sent"] for node in nodes)


def wait_idle(net, nodes):
    """Waits until each node beacons once and little else is sent."""
    def idle():
        before, sent = net.traffic().frames, beacons(nodes)
        wait_until(lambda: beacons(nodes) >= sent + len(nodes), 120,
                   interval=0.5)
        return net.traffic().frames - before <= 2 * (beacons(nodes) - sent)

    wait_until(idle, 240, "idle traffic")


def test_nine_nodes_share_a_slow_channel(net):
    nodes = net.clique(9)
    net.share_channel(150000)
    net.start_manetd()
    net.wait_directory(timeout=180)
    wait_idle(net, nodes)
    assert nodes[0].resolve("n8.manet") == [nodes[8].ipv6]


def test_old_nodes_do_not_draw_new_ones_into_a_storm(net):
    """On this channel, three old nodes ping each other without end."""
    nodes = net.clique(6)
    new, old = nodes[:3], nodes[3:]
    for node in old:
        node.downgrade()
    net.share_channel(9600)
    net.start_manetd()
    wait_until(lambda: net.traffic(*old).bytes > 40000, 240, "the old ones")
    assert net.traffic(*new).bytes < net.traffic(*old).bytes * 3 / 4


def test_the_tree_avoids_a_lossy_short_cut(net):
    nodes = net.grey_grid(3)
    net.start_manetd({"heartbeat-ms": 400})
    net.wait_directory()

    def on_good_links():
        states = [status(node) for node in nodes]
        place = {state["node"]: i for i, state in enumerate(states)}
        return all(abs(i % 3 - j % 3) + abs(i // 3 - j // 3) == 1
                   for i, j in ((i, place[state["parent"]])
                                for i, state in enumerate(states)
                                if state["parent"]))

    wait_until(on_good_links, 120)


def test_status_shows_quality_round_trip_and_traffic(net):
    node, _ = net.chain(2)
    net.start_manetd({"heartbeat-ms": 200})
    net.wait_directory()

    def neighbour():
        return (status(node)["neighbours"] or [{"quality": 0}])[0]

    wait_until(lambda: neighbour()["quality"] == 100)
    assert neighbour()["rtt_ms"] >= 0
    text = node.manetctl("status").stdout
    assert "% heard" in text and " ms" in text and " kB sent, " in text
    low, shown, high = net.traffic(node), radio(node), net.traffic(node)
    assert low.bytes <= shown["bytes_sent"] + 1000 <= high.bytes + 2000
    assert shown["bytes_received"] > 0 and shown["bit_rate"] is None
    net.loss(50, multicast_only=True)
    wait_until(lambda: 0 < neighbour()["quality"] < 75)


@pytest.mark.parametrize("pattern, rate, heartbeat", [
    ("wlan*", 9600, 15937), ("ax0", None, 7500)])
def test_a_bit_rate_stretches_the_heartbeat(net, pattern, rate, heartbeat):
    node, _ = net.chain(2)
    net.start_manetd({"bit-rates": [{"interface": pattern, "rate": 9600}]})
    net.wait_directory()
    assert radio(node)["bit_rate"] == rate
    wait_until(lambda: radio(node)["heartbeat_ms"] == heartbeat, 60)


def test_names_stay_cached_between_slow_beacons(net):
    """The cache file's lease is ten seconds at most."""
    asker, owner = net.chain(2)
    net.start_manetd({"heartbeat-ms": 60000, "ttl": 1})
    net.wait_directory()
    wait_until(lambda: status(asker)["uptime_s"] >= 8, interval=1)
    capture = net.capture()
    asker.run("sleep", 12)
    assert asker.resolve("n1.manet") == [owner.ipv6]
    assert not [frame for frame in capture.frames()
                if b"\2n1\5manet" in frame.payload]


@pytest.mark.parametrize("directory", [True, False])
def test_polling_for_a_missing_name_does_not_keep_flooding(net, directory):
    asker, _, last = net.chain(3)
    late = net.node("late")
    net.link(last, late)
    net.start_manetd({"directory": directory}, net.nodes[:3])
    asker.wait_resolves("n2.manet")
    wait_until(lambda: not directory or status(asker)["complete"])
    capture = net.capture()
    asker.sh("for i in $(seq 100); do getent ahostsv6 late.manet || :; done")
    sent = [frame for frame in capture.frames()
            if b"\4late\5manet" in frame.payload]
    # Each miss that goes out with the directory off is four full floods.
    assert 0 < len(sent) < (50 if directory else 250)
    assert status(asker)["counters"]["queries_held"] > 50
    late.start_manetd({"directory": directory})
    asker.wait_resolves("late.manet", late.ipv6)
