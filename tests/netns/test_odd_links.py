"""Meshes that are set up by halves: no address yet, or a peer on one side."""

import pytest

from testbed import holds_for, wait_until


@pytest.mark.parametrize("directory", [True, False])
def test_a_hub_need_not_list_the_peers_that_list_it(net, directory):
    near, hub = net.chain(["near", "hub"])
    spoke = net.node("spoke", radio=False)
    net.tunnel(hub, spoke)
    net.start_manetd({"directory": directory}, [near, hub])
    spoke.start_manetd({"directory": directory, "peers": [hub.ipv6]})
    spoke.wait_resolves("near.manet", near.ipv6)
    near.wait_resolves("spoke.manet", spoke.ipv6)


@pytest.mark.parametrize("slow", [False, True])
def test_a_hub_with_nothing_but_tunnels_enters_the_directory(net, slow):
    """On a slow link a node pings only the neighbours that it needs."""
    hub, left, right = (net.node(name, radio=False)
                        for name in ("hub", "left", "right"))
    net.tunnel(hub, left)
    net.tunnel(hub, right, "tun1")
    rates = [{"interface": "tun*", "rate": 100000}]
    hub.start_manetd({"bit-rates": rates} if slow else None)
    net.start_manetd({"peers": [hub.ipv4]}, [left, right])
    net.wait_directory()
    left.wait_resolves("hub.manet", hub.ipv6)
    left.wait_resolves("right.manet")


def behind_a_router(net, near, far):
    """spoke -- router -- hub. Returns both, and their addresses."""
    spoke, router, hub = (net.node(name, radio=False)
                          for name in ("spoke", "router", "hub"))
    length = 64 if ":" in near else 24
    for node, prefix in (spoke, near), (hub, far):
        net.plug(router, prefix, f"{prefix}1/{length}")
        net.plug(node, prefix, f"{prefix}2/{length}")
        node.ip(f"route add default via {prefix}1")
    router.sysctl("ipv4/ip_forward", 1)
    router.sysctl("ipv6/conf/all/forwarding", 1)
    return spoke, hub, f"{near}2", f"{far}2"


@pytest.mark.parametrize("directory", [True, False])
@pytest.mark.parametrize("near, far", [("10.1.0.", "10.2.0."),
                                       ("fd01::", "fd02::")])
def test_a_peer_behind_a_router_need_not_be_listed(net, near, far, directory):
    spoke, hub, at_spoke, at_hub = behind_a_router(net, near, far)
    hub.start_manetd({"directory": directory})
    spoke.start_manetd({"directory": directory, "peers": [at_hub]})
    spoke.wait_resolves("hub.manet", at_hub)
    hub.wait_resolves("spoke.manet", at_spoke)


def test_a_hub_may_answer_from_another_address_than_the_listed_one(net):
    spoke, hub, _, _ = behind_a_router(net, "10.1.0.", "10.2.0.")
    hub.ip("address add 10.2.0.3/24 dev eth0")
    hub.start_manetd()
    spoke.start_manetd({"peers": ["10.2.0.3"]})
    net.wait_directory([spoke, hub])


def test_an_open_mesh_takes_no_unlisted_peer_from_a_public_address(net):
    """The range is set aside for future use, so it is nobody's."""
    spoke, hub, at_spoke, at_hub = behind_a_router(net, "240.1.0.", "10.2.0.")
    hub.start_manetd()
    spoke.start_manetd({"peers": [at_hub]})
    hub.manetd.wait_log("holding the name")
    holds_for(lambda: hub.resolve("spoke.manet") == [], 3)
    hub.reload_manetd({"prefixes": ["240.1.0.0/24"]})
    hub.wait_resolves("spoke.manet", at_spoke)


def test_an_ipv4_only_mesh_numbers_itself(make_network):
    net = make_network(family="ipv4")
    nodes = [net.node(addresses=[]) for _ in range(3)]
    net.link(nodes[0], nodes[1])
    net.link(nodes[1], nodes[2])
    net.start_manetd({"address-prefix": "10.7.0.0/16"})
    net.wait_directory()
    found = {wait_until(lambda: nodes[0].resolve(node.fqdn))[0]
             for node in nodes}
    assert len(found) == 3
    assert all(address.startswith("10.7.") for address in found)


def test_an_ipv4_clash_is_seen_by_the_neighbour_of_both(make_network):
    net = make_network(family="ipv4")
    left, middle, right = (net.node(addresses=[address]) for address in
                           ("10.0.0.7/32", "10.0.0.8/32", "10.0.0.7/32"))
    net.link(left, middle)
    net.link(middle, right)
    net.start_manetd()
    net.wait_directory()
    for node in left, right:
        node.manetd.wait_log("address conflict: 10.0.0.7")
