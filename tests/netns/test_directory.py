"""The standing directory and services, on real daemons."""

import concurrent.futures
import json
import signal

import pytest

from asking import (answers, control, counter, directory, reload, status,
                    unix_socket, wait_answers)
from testbed import Network, wait_until

HOSTILE = 'a$b\\"c" 名前'


@pytest.fixture(scope="module")
def chain():
    """n0 - n1 - n2 - n3 - n4. Each test leaves it as it found it."""
    with Network() as net:
        net.chain(5)
        net.start_manetd({"short-names": True})
        net.wait_directory()
        yield net


def wait_in_sync(nodes):
    def agreed():
        states = [status(node) for node in nodes]
        return (all(each["in_sync"] and each["nodes"] == len(nodes)
                    for each in states)
                and len({each["leader"]["node"] for each in states}) == 1)

    wait_until(agreed, 60, "one leader, and all in sync")


def test_lookups_send_nothing(chain):
    near, far = chain["n0"], chain["n4"]
    wait_in_sync(chain.nodes)
    capture = chain.capture()
    assert near.resolve("n4.manet") == near.resolve("n4") == [far.ipv6]
    assert near.reverse(far.ipv4) == "n4.manet"
    assert answers(near, "n4.manet", "A") == {far.ipv4}
    assert not [frame for frame in capture.frames()
                if frame.sender is near.radio and b"\2n4" in frame.payload]


def test_a_missing_name_gets_one_try(chain):
    def tries():
        before = counter(chain["n0"], "queries_sent")
        assert not answers(chain["n0"], f"absent{before}.manet")
        return counter(chain["n0"], "queries_sent") - before

    wait_until(lambda: tries() == 1)


def test_changes_reach_watchers_and_waiters(chain):
    near, far = chain["n0"], chain["n4"]
    assert control(near, "wait", name="base", timeout_ms=50)[1]["error"][
        "code"] == "timeout"
    with unix_socket(near) as watch, watch.makefile() as events, \
            concurrent.futures.ThreadPoolExecutor() as pool:
        watch.sendall(b'{"version": 1, "command": "watch"}\n')
        assert json.loads(events.readline()) == {"result": {}}
        waiter = pool.submit(control, near, "wait", name="base.manet",
                             timeout_ms=25000)
        reload(far, {"aliases": ["base"], "description": HOSTILE})
        assert {each["data"] for each in waiter.result()[0]} == {far.ipv6,
                                                                 far.ipv4}
        assert "event" in json.loads(events.readline())
    wait_until(lambda: directory(near)["n4.manet"]["description"] == HOSTILE)
    reload(far, {})
    wait_answers(near, "base.manet", [])


def test_services_are_merged_and_withdrawn(chain):
    near = chain["n0"]
    reload(chain["n2"], {"services": [
        {"name": "_http._tcp", "port": 80, "priority": 1, "weight": 5}]})
    publisher = chain["n4"].spawn("manetctl", "publish", "_http._tcp", 8080)
    wait_answers(near, "_http._tcp.manet",
                 ["1 5 80 n2.manet.", "0 0 8080 n4.manet."], "SRV")
    # A query on the air can be answered before the directory has the record.
    wait_until(lambda: len(control(near, "services")[0]) == 2)
    listed = near.manetctl_json("services", "_http._tcp")
    assert [each["target"] for each in listed] == ["n4.manet", "n2.manet"]
    assert control(near, "services", service="_ssh._tcp")[0] == []

    publisher.signal(signal.SIGKILL)
    wait_answers(near, "_http._tcp.manet", ["1 5 80 n2.manet."], "SRV")
    reload(chain["n2"], {})
    wait_answers(near, "_http._tcp.manet", [], "SRV")


def test_the_tree_follows_the_chain(chain):
    def edges():
        nodes = directory(chain["n0"], refresh=True).values()
        names = {each["node"]: each["name"] for each in nodes}
        return {frozenset((each["name"], names.get(each["parent"])))
                for each in nodes if not each["leader"]}

    names = [node.fqdn for node in chain.nodes]
    wait_until(lambda: edges() == set(map(frozenset, zip(names, names[1:]))))


def test_a_stopped_node_says_goodbye(chain):
    chain["n4"].stop_manetd()
    # Well before a silent node would be missed.
    wait_until(lambda: "n4.manet" not in directory(chain["n0"]), 7)
    assert chain["n0"].resolve("n4.manet") == []
    chain["n4"].start_manetd()
    chain.wait_directory()


def test_no_lookup_fails_while_the_leader_dies(net):
    nodes = net.ring(5)
    net.start_manetd()
    wait_in_sync(nodes)
    [leader] = [node for node in nodes if status(node)["leader"]["local"]]
    leader.kill_manetd()
    others = [node for node in nodes if node is not leader]

    def leader_is_gone():
        for asker, owner in zip(others, reversed(others)):
            assert asker.resolve(owner.fqdn) == [owner.ipv6]
        return not any(leader.fqdn in directory(node) for node in others)

    wait_until(leader_is_gone, 60, interval=0.3)
    wait_in_sync(others)


def test_partitions_merge_but_not_over_a_one_way_link(net):
    left, right = net.chain(["a", "b"]), net.chain(["c", "d"])
    net.link(left[1], right[0], one_way=True)
    net.start_manetd()
    wait_in_sync(left)
    wait_in_sync(right)
    wait_until(lambda: False in [each["hears_us"] for each in
                                 status(right[0])["neighbours"]])
    assert set(directory(right[0])) == {"c.manet", "d.manet"}
    net.link(left[1], right[0])
    wait_in_sync(net.nodes)


def test_both_modes_share_a_mesh(net):
    first, quiet, last = net.chain(["first", "quiet", "last"])
    net.start_manetd(nodes=[first, last])
    quiet.start_manetd({"directory": False, "services": [
        {"name": "_ssh._tcp", "port": 22}]})
    for asker in net.nodes:
        for owner in net.nodes:
            asker.wait_resolves(owner.fqdn, owner.ipv6)
        wait_until(lambda: len(directory(asker)) == 3)
    wait_answers(first, "_ssh._tcp.manet", ["0 0 22 quiet.manet."], "SRV")


def test_nobody_relays_where_all_hear_each_other(net):
    nodes = net.clique(4)
    net.start_manetd()
    wait_in_sync(nodes)

    def relays():
        before = sum(counter(node, "queries_relayed") for node in nodes)
        assert control(nodes[0], "resolve", name="n3", force=True)[0]
        return sum(counter(node, "queries_relayed") for node in nodes) - before

    wait_until(lambda: relays() == 0, interval=0.5)
