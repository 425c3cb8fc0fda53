"""three meshes joined into one namespace by six gateways, and one dies"""

from testbed import wait_until
from testbed.sites import PICTURE, raise_sites

from ..show import Show


def play(show: Show) -> None:
    net = show.network()
    show.say("Six sites, each with a gateway on a shared backbone. Three have "
             "a mesh behind it: gateway ))) relay ))) rover. There is no root "
             "server, and the plain nodes know only their own domain.")
    show.draw(PICTURE)
    sites = raise_sites(net)
    alpha, beta, delta, hill = (
        sites[name] for name in ("alpha", "beta", "delta", "hill"))
    node = alpha.nodes[-1]
    wait_until(lambda: node.reverse(delta.rover_ipv6), what="the meshes")

    show.say("A plain node of alpha.north, two hops from its gateway, finds "
             "a node of beta.south, forward and reverse.")
    show.run(node, f"getent hosts {beta.rover}", beta.rover_ipv6)
    show.run(node, f"getent hosts {beta.rover_ipv6}", beta.rover)
    show.run(node, f"getent hosts {beta.rover_ipv4}", beta.rover)
    show.say("Its gateway knows its own groups (TREE), and has cached those "
             "who answered it (CACHE).")
    show.run(alpha.node, "manetctl routes | grep -v arpa", "CACHE")

    show.say("With the cache turned off, a lookup climbs to the top layer and "
             "comes down again.")
    for site in sites.values():
        site.overlay["cache_size"] = 0
        site.gateway.reload(site.gateway.config)
    wait_until(lambda: alpha.route(beta) is None, what="an empty cache")
    show.run(alpha.node, f"manetctl trace {beta.rover}", beta.rover_ipv6)

    show.say("hill.north, a gateway of the top layer and everybody's "
             "bootstrap server, is killed. Names that nobody has cached still "
             "resolve.")
    show.prompt(hill.node, "kill -9 $(pidof manet-gatewayd)")
    hill.gateway.process.kill()
    relay = f"relay.{beta.domain}"
    show.run(node, f"getent hosts {relay}", "fd00:2:6::2")
    show.run(node, "getent hosts 10.2.6.2", relay)
    show.run(beta.nodes[-1], f"getent hosts {alpha.rover}", alpha.rover_ipv6)

    show.say("The tree repairs itself: alpha climbs into hill's place. It "
             "reports the one thing that it cannot mend.")
    alpha.gateway.process.wait_log("cannot repair")
    wait_until(lambda: alpha.layer() == 1, what="alpha to climb")
    show.run(alpha.node, "manetctl routes | grep -v arpa", "lost")
    show.run(node, f"getent hosts {beta.rover}", beta.rover_ipv6)
