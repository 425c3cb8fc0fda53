"""The wired world looks up mesh names.

wired --- n0 ))) n1 ))) n2        n0 runs manetd and manet-gatewayd
"""

import dns.flags
import dns.rcode as rcode
import dns.reversename

from testbed import wait_until
from testbed.gateway import (ALNOERR, ALNOTIF, FORCE, SETAAL, Client, Gateway,
                             Key, question, receive, values, zone_config)

DOMAIN = "alpha.manet"
MESH = {"domain": DOMAIN, "prefixes": ["fd00::/64", "10.0.0.0/22"]}


def raise_mesh(net, started):
    nodes = net.chain(3)
    wired = net.node("wired", radio=False)
    net.plug(nodes[0], "wire", "192.0.2.1/24")
    net.plug(wired, "wire", "192.0.2.9/24")
    for node in nodes[:started]:
        node.start_manetd({**MESH, "interfaces": ["wlan0"]})
    return nodes, Client(wired, "192.0.2.1")


def test_mesh_names_are_answered_live(net):
    nodes, client = raise_mesh(net, 3)
    last, name = nodes[2], f"n2.{DOMAIN}"
    Gateway(nodes[0], {"mesh": {}})
    wait_until(lambda: client.values(name, "AAAA") == [last.ipv6])
    assert client.ask(name).flags & dns.flags.AA
    for address in last.ipv4, last.ipv6:
        reverse = dns.reversename.from_address(address).to_text()
        wait_until(lambda: client.values(reverse, "PTR") == [f"{name}."])
    assert client.values(DOMAIN, "NS") == [f"n0.{DOMAIN}."]

    for asked, expected in ((name, rcode.NOERROR),
                            (f"_tcp.{DOMAIN}", rcode.NOERROR),
                            (f"nobody.{DOMAIN}", rcode.NXDOMAIN)):
        response = client.ask(asked, "MX")
        assert (response.rcode(), response.answer) == (expected, [])
        assert response.authority[0].ttl <= 10
    assert client.ask("n2.beta.manet").rcode() == rcode.REFUSED

    last.kill_manetd()
    assert client.values(name) == [last.ipv4], "the cache still has it"
    assert client.ask(name, "A", FORCE).rcode() == rcode.NXDOMAIN
    nodes[0].stop_manetd()
    assert client.ask(f"n1.{DOMAIN}").rcode() == rcode.SERVFAIL


def test_other_sites_prefixes_are_not_taken_for_the_meshs(net):
    nodes, client = raise_mesh(net, 0)
    nodes[0].start_manetd({**MESH, "interfaces": ["wlan0"], "gateway": "::1"})
    Gateway(nodes[0], {"mesh": {}})
    wait_until(lambda: client.values(f"n0.{DOMAIN}") == [nodes[0].ipv4])
    elsewhere = dns.reversename.from_address("10.0.3.1").to_text()
    assert client.ask(elsewhere, "PTR").rcode() == rcode.REFUSED


def test_a_zone_and_the_mesh_share_a_domain(net):
    nodes, client = raise_mesh(net, 2)
    key = Key("updates")
    Gateway(nodes[0], {"mesh": {}, "zones": [zone_config(
        nodes[0], DOMAIN, "fixed A 192.0.2.7\n", key)]}, [key])
    assert client.values(f"fixed.{DOMAIN}") == ["192.0.2.7"]
    wait_until(lambda: client.values(f"n1.{DOMAIN}") == [nodes[1].ipv4])
    arrivals = {
        "n2": (nodes[2].ipv4, lambda: nodes[2].start_manetd(MESH)),
        "guest": ("10.9.0.1",
                  lambda: client.register(DOMAIN, key, "guest", "10.9.0.1"))}
    for label, (address, arrive) in arrivals.items():
        request = question(f"{label}.{DOMAIN}", "A", SETAAL)
        with client.socket() as channel:
            channel.send(request.to_wire())
            assert receive(channel, request).rcode() == ALNOERR
            arrive()
            notice = receive(channel, request)
        assert (notice.rcode(), values(notice)) == (ALNOTIF, [address])
