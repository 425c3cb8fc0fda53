"""How resolvers take local DNS's denials, with Unbound as the judge."""

import dns.rcode
import dns.reversename
import pytest

from asking import PORT, ask, data, reload, wait_answers, wait_held
from testbed import wait_until

UNBOUND = f"""
server:
    interface: ::1
    username: ""
    chroot: ""
    pidfile: ""
    use-syslog: no
    module-config: "iterator"
    do-not-query-localhost: no
    qname-minimisation: yes
    qname-minimisation-strict: yes
    local-zone: "10.in-addr.arpa." nodefault
stub-zone:
    name: "manet"
    stub-addr: ::1@{PORT}
forward-zone:
    name: "10.in-addr.arpa"
    forward-addr: ::1@{PORT}
"""


def test_a_name_exists_while_one_below_it_does(net):
    asker, owner = net.chain(2)
    asker.start_manetd({"aliases": ["www.own.manet"]})
    owner.start_manetd({
        "aliases": ["www.lab.manet"],
        "hosts": [{"name": "a.b.shed.manet", "addresses": ["fd00::9"]}]})
    wait_held(asker, owner)
    wait_answers(asker, "www.lab.manet", [owner.ipv6])
    net.wait_directory()

    for name in ("LAB", "own", "shed", "b.shed"):
        reply = ask(asker, f"{name}.manet")
        assert reply.rcode() == dns.rcode.NOERROR, name
        assert reply.authority and not reply.answer
    for name in ("ab", "ftp.lab", "x.www.lab"):
        assert ask(asker, f"{name}.manet").rcode() == dns.rcode.NXDOMAIN
    assert asker.resolve("lab.manet") == []

    reload(owner, {})
    wait_until(lambda: ask(asker, "lab.manet").rcode() == dns.rcode.NXDOMAIN)


@pytest.mark.parametrize("domain", ["manet", "alpha.north.manet"])
def test_unbound_finds_deep_names_and_keeps_denials_briefly(make_network,
                                                            domain):
    net = make_network(packages=["unbound"])
    asker, owner = net.chain(2)
    asker.start_manetd({"domain": domain, "prefixes": ["10.0.0.0/8"]})
    owner.start_manetd({"domain": domain, "aliases": [f"www.lab.{domain}"]})
    wait_held(asker, owner)
    wait_until(lambda: len(asker.who()) == 2)
    asker.write("/run/unbound.conf", UNBOUND)
    asker.spawn("unbound", "-d", "-c", "/run/unbound.conf")
    wait_until(lambda: asker.listens(53))

    assert data(ask(asker, f"www.lab.{domain}", port=53).answer) == {
        owner.ipv6}
    for name, kind, rcode in (
            (f"late.{domain}", "AAAA", dns.rcode.NXDOMAIN),
            (f"n1.{domain}", "MX", dns.rcode.NOERROR),
            (dns.reversename.from_address("10.9.9.9"), "PTR",
             dns.rcode.NXDOMAIN)):
        reply = ask(asker, name, kind, port=53)
        [soa] = reply.authority
        assert reply.rcode() == rcode and soa.ttl <= 1

    reload(owner, {"domain": domain, "aliases": ["late"]})
    wait_answers(asker, f"late.{domain}", [owner.ipv6], port=53)
