"""Meshes that are set up by halves: no address yet, or a peer on one side."""

import pytest

from testbed import wait_until


@pytest.mark.parametrize("directory", [True, False])
def test_a_hub_need_not_list_the_peers_that_list_it(net, directory):
    near, hub = net.chain(["near", "hub"])
    spoke = net.node("spoke", radio=False)
    net.tunnel(hub, spoke)
    net.start_manetd({"directory": directory}, [near, hub])
    spoke.start_manetd({"directory": directory, "peers": [hub.ipv6]})
    spoke.wait_resolves("near.manet", near.ipv6)
    near.wait_resolves("spoke.manet", spoke.ipv6)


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
