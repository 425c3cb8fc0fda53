"""Three meshes and six gateways: other sites' names from a plain node."""

import pytest

from testbed import Network, wait_until
from testbed.sites import MESHES, raise_sites


def wait_both_ways(node, site):
    node.wait_resolves(site.rover, site.rover_ipv6)
    for address in (site.rover_ipv6, site.rover_ipv4):
        wait_until(lambda: node.reverse(address) == site.rover,
                   what=f"the name of {address} on {node.name}")


@pytest.fixture(scope="module")
def sites():
    with Network() as net:
        yield raise_sites(net)


def test_plain_nodes_resolve_every_site(sites):
    for name in MESHES:
        node = sites[name].nodes[-1]
        for site in sites.values():
            wait_both_ways(node, site)
            assert node.resolve(site.rover, "ahostsv4") == [site.rover_ipv4]


def test_what_no_site_has_is_not_found(sites):
    node = sites["alpha"].nodes[-1]
    wait_both_ways(node, sites["beta"])
    for name in ("nobody.beta.south.manet", "rover.nowhere.manet"):
        assert node.resolve(name) == []
    for address in ("fd00:2:6::99", "fd00:77::1", "10.77.0.1"):
        assert node.reverse(address) is None


def test_a_top_layer_gateway_dies(net):
    """With no route cache, and names that no mesh has cached."""
    aliases = [f"name{n}" for n in range(8)]
    sites = raise_sites(net, cache_size=0)
    alpha, beta = sites["alpha"], sites["beta"]
    node, far = alpha.nodes[-1], beta.nodes[-1]
    far.reload_manetd({"domain": beta.domain, "aliases": aliases})
    wait_both_ways(node, beta)
    for alias in aliases:
        beta.node.wait_resolves(f"{alias}.{beta.domain}")

    victim = sites["hill"]
    assert victim.layer() == 1 and alpha.layer() == 2
    victim.gateway.process.kill()
    for alias in aliases:
        node.wait_resolves(f"{alias}.{beta.domain}", beta.rover_ipv6, 5)
    for address in ("fd00:2:6::2", "10.2.6.2"):
        wait_until(lambda: node.reverse(address) == f"relay.{beta.domain}", 5)
    wait_both_ways(far, alpha)
    wait_until(lambda: alpha.layer() == 1, what="alpha to take hill's place")


def test_force_and_wait_reach_into_another_mesh(sites):
    alpha, delta = sites["alpha"], sites["delta"]
    node, name = alpha.nodes[-1], f"camera.{delta.domain}"

    def offer(address):
        delta.nodes[0].reload_manetd({
            "domain": delta.domain,
            "hosts": [{"name": "camera", "addresses": [address]}]})

    before = alpha.status()["counters"]["lookups"]
    waiter = alpha.node.spawn("manetctl", "wait", name, "--server", "::1")
    wait_until(lambda: alpha.status()["counters"]["lookups"] > before)
    offer("fd00:2:4::50")
    assert waiter.wait() == 0 and "fd00:2:4::50" in waiter.log

    node.wait_resolves(name, "fd00:2:4::50")
    offer("fd00:2:4::51")
    wait_until(lambda: "fd00:2:4::51" in node.manetctl(
        "resolve", "--force", name, check=False).stdout)
