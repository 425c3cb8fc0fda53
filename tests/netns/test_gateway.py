"""manet-gatewayd as a DNS server, with clients on the same machine."""

import contextlib
import shutil
import socket

import dns.flags
import dns.message
import dns.query
import dns.rcode as rcode
import dns.rdatatype
import dns.rrset
import dns.tsig
import dns.zone
import pytest

from testbed import SOURCE, Network, wait_until
from testbed.gateway import (ALNOERR, ALNOTIF, FORCE, SETAAL, Client, Gateway,
                             Key, question, receive, update, values,
                             zone_config, zone_text)

ZONE = "home.example"
KEY, NARROW = Key("wide"), Key("narrow")
RECORDS = "ns A 192.0.2.1\nalias CNAME target\n" + "".join(
    f"big TXT {n:0100}\n" for n in range(10))


def serve(net, records=RECORDS, prefix=(), **settings):
    node = net.node(radio=False)
    zone = zone_config(node, ZONE, records, KEY, transfer_keys=[KEY.name])
    zone["update"].append({"key": NARROW.name, "names": [f"own.{ZONE}"],
                           "types": ["A"]})
    gateway = Gateway(node, {"zones": [zone], **settings}, [KEY, NARROW],
                      prefix)
    return gateway, Client(node)


@pytest.fixture(scope="module")
def shared():
    with Network() as net:
        gateway, client = serve(net)
        yield client
        assert gateway.process.stop() == 0


def transfer(client, key=KEY):
    with client.node.netns():
        return dns.zone.from_xfr(dns.query.xfr(
            client.address, ZONE, keyring=key and key.tsig, lifetime=30))


@pytest.mark.parametrize("tcp", [False, True])
@pytest.mark.parametrize("address", ["127.0.0.1", "127.0.0.9", "::1"])
def test_it_answers_with_authority(shared, address, tcp):
    client = Client(shared.node, address)
    response = client.send(question(f"NS.{ZONE}"), tcp)
    assert values(response) == ["192.0.2.1"]
    assert response.flags & (dns.flags.AA | dns.flags.RA) == dns.flags.AA


@pytest.mark.parametrize("name, expected", [("ns", rcode.NOERROR),
                                            ("nobody", rcode.NXDOMAIN)])
def test_a_negative_answer_carries_the_soa(shared, name, expected):
    response = shared.ask(f"{name}.{ZONE}", "AAAA")
    assert (response.rcode(), response.answer) == (expected, [])
    [soa] = response.authority
    assert (soa.name.to_text(), soa.ttl) == (f"{ZONE}.", 30)


@pytest.mark.parametrize("opcode", [0, FORCE, SETAAL])
def test_it_is_no_open_resolver(shared, opcode):
    assert shared.ask("example.org", "A", opcode).rcode() == rcode.REFUSED


def test_large_answers_need_edns_or_tcp(shared):
    name = f"big.{ZONE}"
    cut = shared.ask(name, "TXT")
    assert cut.flags & dns.flags.TC and not cut.answer
    assert len(values(shared.ask(name, "TXT", use_edns=0))) == 10
    assert len(values(shared.send(question(name, "TXT"), tcp=True))) == 10
    signed = shared.ask(name, "TXT", use_edns=0, key=KEY)
    assert signed.flags & dns.flags.TC and signed.had_tsig


def test_what_it_does_not_know_is_said_so(shared):
    name = f"ns.{ZONE}"
    for opcode in 1, 2, 3, 4, 8, 15:
        assert shared.ask(name, "A", opcode).rcode() == rcode.NOTIMP
    later_edns = question(name)
    later_edns.use_edns(1)
    assert shared.send(later_edns).rcode() == rcode.BADVERS
    assert shared.ask(name, rdclass="CH").rcode() == rcode.REFUSED
    over_tcp = shared.send(question(name, "A", FORCE), tcp=True)
    assert over_tcp.rcode() == rcode.NOTIMP
    assert values(shared.ask(name, "A", FORCE)) == ["192.0.2.1"]


@pytest.mark.parametrize("wanted", [False, True])
@pytest.mark.parametrize("opcode", [0, SETAAL])
def test_the_do_bit_is_echoed(shared, opcode, wanted):
    response = shared.ask(f"ns.{ZONE}", "A", opcode, use_edns=0,
                          want_dnssec=wanted)
    assert response.ednsflags == (dns.flags.DO if wanted else 0)


def test_malformed_packets_get_formerr_or_nothing(shared):
    request = question(f"ns.{ZONE}")
    wire = request.to_wire()
    with shared.socket() as channel:
        channel.send(wire[:5])
        channel.send(dns.message.make_response(request).to_wire())
        channel.send(wire[:-3])
        assert channel.recv(512)[:4] == wire[:2] + b"\x81\x01"
        channel.send(wire)
        assert values(receive(channel, request)) == ["192.0.2.1"]


def test_an_update_needs_a_key_that_covers_it(shared):
    for key in None, NARROW:
        assert shared.register(ZONE, key, "other", "10.0.0.1") == rcode.REFUSED
    assert shared.register(ZONE, NARROW, "own", "fd00::1") == rcode.REFUSED
    assert shared.register("example", KEY, "x", "10.0.0.1") == rcode.NOTAUTH
    with pytest.raises(dns.tsig.PeerBadKey):
        shared.register(ZONE, Key("stranger"), "other", "10.0.0.1")
    with pytest.raises(dns.tsig.PeerBadSignature):
        shared.register(ZONE, Key(KEY.name), "other", "10.0.0.1")
    assert shared.ask(f"other.{ZONE}").rcode() == rcode.NXDOMAIN
    assert shared.register(ZONE, NARROW, "own", "10.0.0.2") == rcode.NOERROR
    assert shared.values(f"own.{ZONE}") == ["10.0.0.2"]


def test_a_replayed_update_brings_back_no_old_address(shared):
    first = update(ZONE, KEY)
    first.replace("mover", 60, "A", "10.0.0.1")
    wire = first.to_wire()
    with shared.socket() as channel:
        channel.send(wire)
        assert receive(channel, first).rcode() == rcode.NOERROR
        shared.register(ZONE, KEY, "mover", "10.0.0.2")
        channel.send(wire)
        assert receive(channel, first).rcode() == rcode.NOERROR
    assert shared.values(f"mover.{ZONE}") == ["10.0.0.2"]


def test_a_lease_gives_the_ttl_and_ends(shared):
    message = update(ZONE, KEY, 2 ** 32 - 1)
    message.add("long", 5, "A", "10.0.0.1")
    [granted] = shared.send(message).options
    assert int.from_bytes(granted.to_wire(), "big") == 365 * 86400
    shared.register(ZONE, KEY, "hour", "10.0.0.2", 3600)
    assert shared.ask(f"hour.{ZONE}").answer[0].ttl == 1800
    serial = shared.serial(ZONE)
    shared.register(ZONE, KEY, "brief", "10.0.0.3", 1)
    wait_until(lambda: shared.ask(f"brief.{ZONE}").rcode() == rcode.NXDOMAIN)
    assert shared.serial(ZONE) == serial + 2


def test_setaal_gives_the_address_or_one_notification(shared):
    assert values(shared.ask(f"ns.{ZONE}", "A", SETAAL)) == ["192.0.2.1"]
    request = question(f"awaited.{ZONE}", "A", SETAAL)
    with shared.socket() as channel:
        for _ in range(3):
            channel.send(request.to_wire())
            assert receive(channel, request).rcode() == ALNOERR
        for address in "fd00::1", "10.0.0.1", "10.0.0.2":
            shared.register(ZONE, KEY, "awaited", address)
        notice = receive(channel, request)
        assert (notice.rcode(), values(notice)) == (ALNOTIF, ["10.0.0.1"])
        assert notice.flags & dns.flags.AA
        last = question(f"ns.{ZONE}")
        channel.send(last.to_wire())
        assert values(receive(channel, last)) == ["192.0.2.1"]


def test_setaal_follows_an_alias_and_works_over_tcp(shared):
    request = question(f"alias.{ZONE}", "A", SETAAL)
    with shared.node.socket(socket.AF_INET, socket.SOCK_STREAM) as stream:
        stream.settimeout(20)
        stream.connect(("127.0.0.1", 53))
        dns.query.send_tcp(stream, request)
        assert dns.query.receive_tcp(stream)[0].rcode() == ALNOERR
        shared.register(ZONE, KEY, "target", "10.0.0.7")
        notice = dns.query.receive_tcp(stream)[0]
    assert (notice.rcode(), values(notice)[-1]) == (ALNOTIF, "10.0.0.7")


@pytest.mark.parametrize("key", [None, NARROW])
def test_only_a_signed_asker_may_name_another_address(shared, key):
    name = "signed" if key else "unsigned"
    request = question(f"{name}.{ZONE}", "A", SETAAL, key)
    request.additional.append(
        dns.rrset.from_text("friend.", 0, "IN", "A", "127.0.0.3"))
    with shared.socket("127.0.0.2") as asker, \
            shared.node.socket(socket.AF_INET) as named:
        named.settimeout(20)
        named.bind(("127.0.0.3", asker.getsockname()[1]))
        asker.send(request.to_wire())
        assert receive(asker, request).rcode() == ALNOERR
        shared.register(ZONE, KEY, name, "10.0.0.1")
        told, spared = (named, asker) if key else (asker, named)
        assert receive(told, request).rcode() == ALNOTIF
        spared.setblocking(False)
        with pytest.raises(BlockingIOError):
            spared.recv(512)


def test_a_full_waiting_list_gives_servfail(shared):
    def wait_for(channel, number):
        request = question(f"h{number}.{ZONE}", "A", SETAAL)
        channel.send(request.to_wire())
        return receive(channel, request).rcode()

    with shared.socket("127.0.0.66") as greedy:
        rcodes = [wait_for(greedy, number) for number in range(1025)]
    assert rcodes[0] == ALNOERR and rcodes[-1] == rcode.SERVFAIL
    assert shared.values(f"ns.{ZONE}") == ["192.0.2.1"]


def test_a_transfer_is_whole_signed_and_restricted(net):
    gateway, client = serve(net, "".join(
        f"h{n} A 10.0.{n // 256}.{n % 256}\n" for n in range(3000)))
    client.register(ZONE, KEY, "leased", "10.9.9.9", 600)
    zone = transfer(client)
    assert len(zone.nodes) == 3002
    assert zone.find_rdataset("leased", "A").ttl == 300
    for key in None, NARROW:
        refused = client.send(question(ZONE, "AXFR", key=key), tcp=True)
        assert (refused.rcode(), refused.answer) == (rcode.REFUSED, [])


@pytest.mark.parametrize("lead, whole", [(-1, True), (0, False), (5, False)])
def test_ixfr_gives_the_zone_only_to_who_is_behind(shared, lead, whole):
    serial = shared.serial(ZONE) + lead
    request = question(ZONE, "IXFR", key=KEY)
    request.authority.append(dns.rrset.from_text(
        f"{ZONE}.", 0, "IN", "SOA", f". . {serial} 0 0 0 0"))
    answer = shared.send(request, tcp=True).answer
    assert (answer[0].rdtype, len(answer) > 1) == (dns.rdatatype.SOA, whole)


def test_acknowledged_updates_survive_kill_9(net):
    gateway, client = serve(net)
    acknowledged, numbers = set(), iter(range(60000))

    def send(channel):
        message = update(ZONE, KEY, 3600)
        message.id = next(numbers)
        for half in "ab":
            message.add(f"{half}{message.id}", 60, "A", "10.0.0.1")
        channel.send(message.to_wire())

    def note(wire):
        assert wire[3] & 15 == rcode.NOERROR
        acknowledged.add(int.from_bytes(wire[:2], "big"))

    for count in 1, 30, 75, 120, 200:
        with client.socket() as channel:
            for _ in range(32):
                send(channel)
            for _ in range(count):
                note(channel.recv(512))
                send(channel)
            gateway.process.kill()
            channel.setblocking(False)
            with contextlib.suppress(OSError):
                while True:
                    note(channel.recv(512))
        gateway.start()
    names = {name.to_text() for name in transfer(client).nodes}
    halves = [{name[1:] for name in names
               if name[0] == half and name[1:].isdigit()} for half in "ab"]
    assert halves[0] == halves[1] >= set(map(str, acknowledged))


def test_a_full_disk_gives_servfail_and_loses_nothing(net):
    script = ("mkdir -p /run/small; mountpoint -q /run/small || "
              'mount -t tmpfs -o size=1m tmpfs /run/small; exec "$0"')
    gateway, client = serve(net, prefix=["sh", "-c", script],
                            state_directory="/run/small/state")
    client.register(ZONE, KEY, "before", "10.0.0.1")
    client.register(ZONE, KEY, "brief", "10.0.0.1", 2)
    client.node.run("sh", "-c", "cat /dev/zero >/run/small/filler",
                    check=False)
    rcodes = {n: client.register(ZONE, KEY, f"h{n}.{'x' * 60}", "10.0.0.2")
              for n in range(200)}
    assert set(rcodes.values()) - {rcode.NOERROR} == {rcode.SERVFAIL}
    assert "disk is full" in gateway.process.log
    wait_until(lambda: not client.values(f"brief.{ZONE}"))

    def check():
        assert client.values(f"before.{ZONE}") == ["10.0.0.1"]
        assert not client.values(f"brief.{ZONE}")
        for n, result in rcodes.items():
            found = client.values(f"h{n}.{'x' * 60}.{ZONE}")
            assert bool(found) == (result == rcode.NOERROR)

    check()
    serial = client.serial(ZONE)
    gateway.process.kill()
    gateway.start()
    check()
    assert client.serial(ZONE) >= serial
    client.node.sh("rm /run/small/filler")
    assert client.register(ZONE, KEY, "after", "10.0.0.3") == rcode.NOERROR


def test_a_reload_takes_the_new_file_or_keeps_the_old(net):
    gateway, client = serve(net)
    path = f"/etc/manet/{ZONE}.zone"
    client.register(ZONE, KEY, "kept", "10.0.0.1", 600)
    serial = client.serial(ZONE)
    request = question(f"filed.{ZONE}", "A", SETAAL, KEY)
    with client.socket() as channel:
        channel.send(request.to_wire())
        assert receive(channel, request).rcode() == ALNOERR
        client.node.write(path, zone_text("$INCLUDE more/hosts\n"))
        client.node.write("/etc/manet/more/hosts", "\nfiled A 10.0.0.256\n")
        assert "more/hosts:2: invalid IPv4 address" in gateway.reload()
        assert client.values(f"ns.{ZONE}") == ["192.0.2.1"]
        client.node.write("/etc/manet/more/hosts", "filed A 10.0.0.2\r\n")
        assert "reloaded" in gateway.reload(
            {**gateway.config, "listen": ["0.0.0.0", "127.0.0.1:5300"]})
        assert values(receive(channel, request)) == ["10.0.0.2"]
    assert Client(client.node, port=5300).values(f"kept.{ZONE}")
    assert not client.values(f"ns.{ZONE}")
    assert client.serial(ZONE) == serial + 1


def test_gateways_in_between_forward_and_cache_nothing(net):
    authority, home = serve(net)
    net.plug(home.node, "wire", "192.0.2.1/24")
    for number in 2, 3:
        node = net.node(radio=False)
        net.plug(node, "wire", f"192.0.2.{number}/24")
        Gateway(node, {"forward": [{"domain": ZONE,
                                    "server": f"192.0.2.{number - 1}"}]})
    far, name = Client(node), f"rover.{ZONE}"
    request = question(name, "A", SETAAL)
    with far.socket() as channel:
        for _ in range(2):
            channel.send(request.to_wire())
            assert receive(channel, request).rcode() == ALNOERR
        home.register(ZONE, KEY, "rover", "10.0.0.1")
        notice = receive(channel, request)
        assert (notice.rcode(), values(notice)) == (ALNOTIF, ["10.0.0.1"])
        for address in "10.0.0.2", "10.0.0.3":
            home.register(ZONE, KEY, "rover", address)
            forced = question(name, "A", FORCE)
            channel.send(forced.to_wire())
            response = receive(channel, forced)
            assert values(response) == [address]
            assert response.flags & dns.flags.AA
    many = update(ZONE, KEY)
    many.add("many", 60, "TXT", *(f"{n:0100}" for n in range(30)))
    home.send(many, tcp=True)
    assert far.ask(f"many.{ZONE}", "TXT").flags & dns.flags.TC
    assert len(values(far.send(question(f"many.{ZONE}", "TXT"), True))) == 30
    assert far.ask("example.org").rcode() == rcode.REFUSED
    authority.process.stop()
    assert far.ask(name, "A", FORCE).rcode() == rcode.SERVFAIL


def test_the_samples_work_as_the_manual_says(net):
    node = net.node(radio=False)
    shutil.copytree(SOURCE / "etc/examples", node.path("/etc/manet"),
                    dirs_exist_ok=True)
    missing = node.run("manet-gatewayd", "--check", check=False)
    assert missing.returncode == 1
    assert "gateway.key: No such file" in missing.stderr
    node.sh("cd /etc/manet; umask 077; manetctl keygen cafe >>gateway.key; "
            "cp gateway.key lease.key; "
            "sed -i 's/#radius/radius/; s/#hold/hold/' lease.conf")
    assert "OK" in node.sh("manet-gatewayd --check")
    assert "OK" in node.sh("manet-lease --check")
    node.spawn("manet-gatewayd").wait_log("is ready")
    assert Client(node).values(f"ns.{ZONE}") == ["192.0.2.1"]
    second = node.run("manet-gatewayd", check=False)
    assert "zones.db: another process is using it" in second.stderr
