"""Queries across several hops, with the directory off and no routes."""

import dns.message
import pytest

from asking import (GROUP4, GROUP6, PORT, answers, ask, ask_group, control,
                    counter, data, group_socket, wait_answers, wait_held,
                    wait_steady)
from testbed import wait_until

QUIET = {"directory": False}


def start(net, config=QUIET):
    net.start_manetd(config)
    wait_held(*net.nodes)


@pytest.mark.parametrize("family", ["ipv6", "ipv4", "dual"])
def test_chain(make_network, family):
    net = make_network(family)
    nodes = net.chain(5)
    start(net)
    far = nodes[4]
    address = far.ipv4 if family == "ipv4" else far.ipv6
    capture = net.capture()
    nodes[0].wait_resolves("n4.manet", address)
    assert nodes[0].reverse(address) == "n4.manet"

    for group in {"ipv6": [GROUP6], "ipv4": [GROUP4]}.get(family,
                                                          [GROUP6, GROUP4]):
        query = dns.message.make_query("n4.manet", "A" if "." in address
                                       else "AAAA")
        reply = wait_until(lambda: ask_group(nodes[0], query, group))
        assert query.is_response(reply) and data(reply.answer) == {address}

    ours = [each for each in capture.frames() if each.source_port == PORT]
    assert ours
    for frame in ours:
        dns.message.from_wire(frame.payload)
        assert frame.raw[21 if ":" in frame.source else 22] == 1, "hop limit"
        assert frame.source.startswith(("fe80:", "10."))


@pytest.mark.parametrize("group", [GROUP6, GROUP4])
def test_a_stock_client_needs_no_daemon_and_no_route(net, group):
    client, *nodes = net.chain(3)
    net.start_manetd(nodes=nodes)
    query = dns.message.make_query("n2.manet", "AAAA")
    reply = wait_until(lambda: ask_group(client, query, group))
    assert data(reply.answer) == {nodes[1].ipv6}


def test_a_loop_relays_each_query_once(net):
    nodes = net.ring(5)
    net.link(nodes[1], nodes[3])
    start(net)
    capture = net.capture()
    assert not ask_group(nodes[0], dns.message.make_query("absent.manet", "A"))
    sendings = [(frame.sender, frame.destination) for frame in capture.frames()
                if b"absent" in frame.payload and frame.source_port == PORT]
    assert sendings and len(sendings) == len(set(sendings))


def test_two_radios_two_families_and_a_tunnel(net):
    """six - bridge = four ~ far: IPv6 radio, IPv4 radio, TUN."""
    six = net.node("six", family="ipv6")
    bridge = net.node("bridge", family="ipv6")
    four = net.node("four", family="ipv4")
    far = net.node("far", radio=False)
    net.link(six, bridge)
    net.link(net.add_radio(bridge, family="ipv4"), four)
    net.tunnel(four, far)
    net.start_manetd(QUIET, [six, bridge])
    four.start_manetd({**QUIET, "peers": [far.ipv6]})
    far.start_manetd({**QUIET, "peers": [four.ipv6]})
    six.wait_resolves("far.manet", far.ipv6)
    far.wait_resolves("six.manet", six.ipv6)


def test_directory_crosses_a_tunnel(net):
    near, border = net.chain(["near", "border"])
    far = net.node("far", radio=False)
    net.tunnel(border, far)
    near.start_manetd()
    border.start_manetd({"peers": [far.ipv4]})
    far.start_manetd({"peers": [border.ipv4]})
    net.wait_directory()


def test_answers_are_cached_for_their_ttl(net):
    asker, owner = net.chain(2)
    start(net, {**QUIET, "ttl": 3, "timeout-ms": 100})
    wait_answers(asker, "n1.manet", [owner.ipv6])
    owner.kill_manetd()
    sent = counter(asker, "queries_sent")
    cached = ask(asker, "n1.manet", "A")
    assert data(cached.answer) == {owner.ipv4} and cached.answer[0].ttl <= 3
    assert counter(asker, "queries_sent") == sent
    wait_answers(asker, "n1.manet", [])
    assert asker.resolve("n1.manet") == []


def test_malformed_packets_are_counted(net):
    sender, node = net.chain(2)
    node.start_manetd()
    query = dns.message.make_query("n1.manet", "A").to_wire()
    junk = [b"", b"\xff" * 40, query[:-3], query + bytes(3000)]
    for group in (GROUP6, GROUP4):
        with group_socket(sender, group) as client:
            for packet in junk:
                client.sendto(packet, (group, PORT))
    wait_until(lambda: counter(node, "malformed") == 2 * len(junk))
    wait_answers(node, "n1.manet", [node.ipv6])


def test_on_demand_one_request_collects_all(net):
    nodes = net.grid(3, 3)
    start(net)
    wait_until(lambda: nodes[0].who() == {node.fqdn for node in nodes})
    before = counter(nodes[0], "collections")
    assert len(control(nodes[0], "who")[0]) == len(nodes)
    assert counter(nodes[0], "collections") == before + 1
    queries = counter(nodes[0], "queries_sent")
    assert answers(nodes[0], "n8.manet") == {nodes[8].ipv6}
    assert counter(nodes[0], "queries_sent") == queries


def test_on_demand_sends_nothing_unasked(net):
    net.chain(3)
    start(net)
    wait_steady(net.traffic, 5, 15)
