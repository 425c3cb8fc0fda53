"""manetd's local DNS, and its forwarding to a gateway."""

import contextlib
import socket
import struct
import threading

import dns.flags
import dns.message
import dns.rcode
import dns.rdatatype
import dns.rrset
import dns.tsig
import pytest

from asking import (PORT, answers, ask, counter, data, exchange, give_keys,
                    secret, status, unix_socket, wait_answers, wait_held)
from testbed import Network, wait_until

FORCE = 6
SERVICES = 60


@pytest.fixture(scope="module")
def mesh():
    """n0 - n1, with a key; n0 also serves on port 53 of all addresses."""
    with Network() as net:
        first, second = net.chain(2)
        first.start_manetd({**give_keys(first, "mesh"), "timeout-ms": 100,
                            "listen": ["0.0.0.0:53", "[::]:53"]})
        second.start_manetd({**give_keys(second, "mesh"), "services": [
            {"name": "_http._tcp", "port": 8000 + i}
            for i in range(SERVICES)]})
        net.wait_directory()
        wait_held(first, second)
        yield net


def query_for(name="n1.manet", kind="AAAA", opcode=0, **options):
    query = dns.message.make_query(name, kind, **options)
    query.flags = int(query.flags) | opcode << 11
    return query


def raw_rcode(node, wire):
    with node.socket() as client:
        client.settimeout(20)
        client.sendto(wire, ("::1", PORT))
        return client.recv(512)[3] & 15


@pytest.mark.parametrize("server", ["::1", "127.0.0.1"])
@pytest.mark.parametrize("tcp", [False, True])
def test_resolves_mesh_names_and_refuses_others(mesh, server, tcp):
    def reply(name, kind="AAAA"):
        return ask(mesh["n0"], name, kind, server=server, tcp=tcp)

    found = reply("N1.Manet")
    assert data(found.answer) == {mesh["n1"].ipv6}
    assert data(found.additional) == {mesh["n1"].ipv4}
    assert found.flags & dns.flags.RA and 0 < found.answer[0].ttl <= 10
    for name, kind in (("n1.manet", "MX"), ("eui-64.manet", "A")):
        empty = reply(name, kind)
        assert empty.rcode() == dns.rcode.NOERROR and not empty.answer
    assert reply("nobody.manet").rcode() == dns.rcode.NXDOMAIN
    assert reply("example.org").rcode() == dns.rcode.REFUSED
    assert reply("8.8.8.8.in-addr.arpa", "PTR").rcode() == dns.rcode.REFUSED


@pytest.mark.parametrize("name, kind, zone", [
    ("nobody.manet", "A", "manet."), ("n1.manet", "MX", "manet."),
    ("_tcp.manet", "A", "manet."),
    ("2.0.0.10.in-addr.arpa", "TXT", "0.0.10.in-addr.arpa.")])
def test_a_denial_says_how_briefly_to_cache_it(mesh, name, kind, zone):
    reply = ask(mesh["n0"], name, kind)
    [soa] = reply.authority
    assert not reply.answer and soa.name.to_text() == zone
    assert soa.ttl == soa[0].minimum == 1


def test_the_apex_has_the_soa_and_an_answer_has_none(mesh):
    apex = ask(mesh["n0"], "manet", "SOA")
    assert apex.answer == ask(mesh["n0"], "manet", "A").authority != []
    assert apex.authority == ask(mesh["n0"], "n1.manet").authority == []


@pytest.mark.parametrize("name", ["n1.manet", "nobody.manet", "example.org"])
@pytest.mark.parametrize("dnssec_ok", [False, True])
def test_the_do_bit_is_echoed(mesh, name, dnssec_ok):
    query = query_for(name, use_edns=0, want_dnssec=dnssec_ok)
    assert exchange(mesh["n0"], query).ednsflags == query.ednsflags


@pytest.mark.parametrize("directory, rcodes", [
    (True, {dns.rcode.NXDOMAIN}),
    (False, {dns.rcode.NXDOMAIN, dns.rcode.SERVFAIL})])
def test_past_the_limit_only_a_complete_directory_denies(net, directory,
                                                         rcodes):
    first, second = net.chain(2)
    net.start_manetd({"directory": directory})
    wait_held(first, second)
    if directory:
        net.wait_directory()
        wait_until(lambda: status(first)["in_sync"])
    wires = [query_for(f"gone{i}.manet").to_wire() for i in range(400)]
    with first.socket(kind=socket.SOCK_STREAM) as client:
        client.settimeout(30)
        client.connect(("::1", PORT))
        client.sendall(b"".join(struct.pack("!H", len(each)) + each
                                for each in wires))
        with client.makefile("rb") as replies:
            assert rcodes == {
                replies.read(int.from_bytes(replies.read(2)))[3] & 15
                for _ in wires}
    assert counter(first, "local_over_limit") > 0


def test_odd_requests_get_the_right_error(mesh):
    node = mesh["n0"]
    malformed = counter(node, "local_malformed")
    assert raw_rcode(node, query_for().to_wire()[:-1]) == dns.rcode.FORMERR
    assert raw_rcode(node, bytes(12)) == dns.rcode.FORMERR
    assert counter(node, "local_malformed") == malformed + 2
    assert raw_rcode(node, query_for(opcode=2).to_wire()) == dns.rcode.NOTIMP
    future = query_for(use_edns=0)
    future.ednsflags = 1 << 16
    for query, rcode in ((future, dns.rcode.BADVERS),
                         (query_for(rdclass="CH"), dns.rcode.REFUSED),
                         (query_for("manet", "AXFR"), dns.rcode.REFUSED)):
        assert exchange(node, query).rcode() == rcode


def test_force_passes_the_cache(mesh):
    sent = counter(mesh["n0"], "queries_sent")
    assert raw_rcode(mesh["n0"], query_for().to_wire()) == 0
    assert counter(mesh["n0"], "queries_sent") == sent
    assert raw_rcode(mesh["n0"], query_for(opcode=FORCE).to_wire()) == 0
    assert counter(mesh["n0"], "queries_sent") > sent


def test_large_answers_are_cut_over_udp_and_whole_over_tcp(mesh):
    cut = ask(mesh["n0"], "_http._tcp.manet", "SRV")
    assert cut.flags & dns.flags.TC
    whole = ask(mesh["n0"], "_http._tcp.manet", "SRV", tcp=True)
    assert len(data(whole.answer)) == SERVICES


def test_signatures_are_optional_but_checked(mesh):
    def signed(key_name, word, name="n1.manet"):
        query = query_for(name)
        query.use_tsig(dns.tsig.Key(key_name, secret(word)))
        return exchange(mesh["n0"], query)

    assert signed("mesh", "mesh").had_tsig
    assert signed("mesh", "mesh", "waited-for.manet").had_tsig
    with pytest.raises(dns.tsig.PeerBadSignature):
        signed("mesh", "guess")
    with pytest.raises(dns.tsig.PeerBadKey):
        signed("other", "mesh")


def test_tcp_takes_pipelines_pieces_and_a_half_close(mesh):
    names = ["absent.manet"] + ["n1.manet"] * 2000
    wires = [query_for(name).to_wire() for name in names]
    stream = b"".join(struct.pack("!H", len(each)) + each for each in wires)
    with mesh["n0"].socket(kind=socket.SOCK_STREAM) as client:
        client.settimeout(20)
        client.connect(("::1", PORT))
        client.sendall(stream[:1])
        client.sendall(stream[1:])
        client.shutdown(socket.SHUT_WR)
        rcodes = []
        with client.makefile("rb") as replies:
            while length := replies.read(2):
                rcodes.append(replies.read(int.from_bytes(length))[3] & 15)
    assert sorted(rcodes) == [0] * 2000 + [dns.rcode.NXDOMAIN]


def test_tcp_drops_an_overlong_request(mesh):
    with mesh["n0"].socket(kind=socket.SOCK_STREAM) as client:
        client.settimeout(10)
        client.connect(("::1", PORT))
        client.sendall(struct.pack("!H", 5000))
        assert client.recv(1) == b""


def test_idle_connections_make_way(mesh):
    node = mesh["n0"]
    with contextlib.ExitStack() as stack:
        for _ in range(600):
            idle = stack.enter_context(node.socket(kind=socket.SOCK_STREAM))
            idle.connect(("::1", PORT))
        assert answers(node, "n1.manet", tcp=True) == {mesh["n1"].ipv6}
        assert counter(node, "local_over_limit") >= 600 - 512


def test_the_modules_socket(mesh):
    with unix_socket(mesh["n0"], "dns", socket.SOCK_SEQPACKET) as client:
        client.send(query_for(kind="A").to_wire())
        reply = dns.message.from_wire(client.recv(4096))
    assert data(reply.answer) == {mesh["n1"].ipv4}


def test_listen_serves_the_mesh_but_not_the_world(mesh):
    server, client = mesh["n0"], mesh["n1"]
    assert answers(server, "n1.manet", server="127.0.0.153", port=53)
    mesh.add_static_routes()
    for address in (server.ipv4, server.ipv6):
        assert answers(client, "n0.manet", server=address, port=53)

    outsider = mesh.node("outsider")
    mesh.link(server, outsider)
    mesh.add_static_routes()
    query = query_for("_http._tcp.manet", "SRV", use_edns=0)
    reply = exchange(outsider, query, server.ipv4, 53)
    assert reply.rcode() == dns.rcode.REFUSED
    assert len(reply.to_wire()) <= len(query.to_wire())


@contextlib.contextmanager
def plain_gateway(node, seen):
    """A server that knows one name, lacks FORCE, and misses a first query."""
    def serve():
        while (request := server.recvfrom(512))[0]:
            wire, client = request
            seen.append(wire[2] >> 3 & 15)
            if seen[-1] == FORCE:
                server.sendto(wire[:2] + b"\xb0\x04" + bytes(8), client)
            elif len(seen) > 1:
                server.sendto(answer(dns.message.from_wire(wire)), client)

    def answer(query):
        reply = dns.message.make_response(query)
        question = query.question[0]
        if question.name.to_text() != "rover.beta.manet.":
            reply.set_rcode(dns.rcode.NXDOMAIN)
        elif question.rdtype == dns.rdatatype.AAAA:
            reply.answer.append(
                dns.rrset.from_text(question.name, 5, "IN", "AAAA", "fd0b::1"))
        return reply.to_wire()

    with node.socket() as server, node.socket() as stopper:
        server.bind(("::1", 5300))
        thread = threading.Thread(target=serve)
        thread.start()
        try:
            yield
        finally:
            stopper.sendto(b"", ("::1", 5300))
            thread.join()


def test_other_sites_names_go_to_the_gateway(net):
    plain, border = net.chain(["plain", "border"])
    plain.start_manetd({"domain": "alpha.manet"})
    border.start_manetd({"domain": "alpha.manet", "gateway": "[::1]:5300"})
    seen = []
    with plain_gateway(border, seen):
        wait_answers(plain, "rover.beta.manet", ["fd0b::1"])
        assert plain.resolve("rover.beta.manet") == ["fd0b::1"]
        assert ask(border, "none.beta.manet").rcode() == dns.rcode.NXDOMAIN
        forced = query_for("rover.beta.manet", opcode=FORCE)
        assert raw_rcode(border, forced.to_wire()) == 0 and FORCE in seen
        from_gateway = query_for("other.beta.manet", flags=0)
        assert exchange(border, from_gateway).rcode() == dns.rcode.REFUSED
    assert ask(border, "late.beta.manet").rcode() == dns.rcode.SERVFAIL
    wait_until(lambda: "no answer from the gateway" in border.manetd.log)
