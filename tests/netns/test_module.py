"""The module with no daemon, against scripted neighbours.

    asker ))) owner
"""

import json
import random
import re
import threading
import time

import dns.message
import dns.opcode
import dns.reversename
import dns.rrset
import pytest

import callers
from scripted import GROUP4, GROUP6, Scripted, owner_of, reply
from testbed import stage, wait_until
from testbed.build import LIBDIR, host_run

ZONE = {"rover.manet": ["fd00::99", "10.0.0.99"]}
# An answer ends the wait, so patience costs nothing and outlasts any load.
PATIENT = {"timeout-ms": 5000}
HASTY = {"timeout-ms": 30}


@pytest.fixture
def scripted():
    started = []

    def start(*arguments, **options):
        started.append(Scripted(*arguments, **options))
        return started[-1]

    yield start
    for each in started:
        each.close()


def make_pair(net):
    nodes = net.chain(["asker", "owner"])
    net.add_static_routes()
    nodes[0].configure(PATIENT)
    nodes[0].set_hosts_line("files manet")
    return nodes


@pytest.fixture
def pair(net):
    return make_pair(net)


def addresses(node, name, **options):
    return set(node.resolve(name, "ahosts", **options))


def sent_by(capture, node):
    return [frame for frame in capture.frames() if frame.sender.node is node]


def test_the_module_exports_its_entry_points_alone():
    listing = host_run("nm", "-D", "--defined-only", "libnss_manet.so.2",
                       cwd=stage() / LIBDIR.lstrip("/"))
    assert sorted(line.split()[-1] for line in listing.splitlines()) == [
        f"_nss_manet_gethostby{each}_r"
        for each in ("addr2", "addr", "name2", "name3", "name4", "name")]


@pytest.mark.parametrize("family", ["dual", "ipv6", "ipv4"])
def test_one_query_finds_a_name(make_network, scripted, family):
    net = make_network(family)
    asker, owner = make_pair(net)
    scripted(owner, owner_of(ZONE))
    capture = net.capture()
    assert asker.run("getent", "hosts", "RoVer.MANET.",
                     user="nobody").stdout.split() == ["fd00::99",
                                                       "rover.manet"]
    [query] = sent_by(capture, asker)
    if family == "ipv4":
        assert (query.source, query.destination) == (asker.ipv4, GROUP4)
        assert query.raw[14 + 8] == 1
    else:
        assert (query.source, query.destination) == (asker.radio.link_local,
                                                     GROUP6)
        assert query.raw[14 + 7] == 1


def test_a_missing_name_costs_one_round_of_tries(net, pair):
    asker, _ = pair
    asker.path("/etc/manet/manet.conf").unlink()
    asker.set_hosts_line("files manet dns")
    capture = net.capture()
    # getent's second call asks anew if it was held up for 100 ms.
    for _ in range(3):
        capture.clear()
        start = time.monotonic()
        assert asker.resolve("nobody.manet") == []
        assert time.monotonic() - start >= 1
        frames = sent_by(capture, asker)
        if len(frames) <= 7:
            break
    # A process that is held up may lose its last tries, but never adds any.
    assert 1 <= len(frames) <= 7
    assert [frame.destination for frame in frames] == (
        [GROUP6] + 3 * [GROUP6, GROUP4])[:len(frames)]
    options = [dns.message.from_wire(frame.payload).options[0].data
               for frame in frames]
    assert len(set(options)) == (len(frames) + 1) // 2


def test_a_later_try_reaches_an_ipv4_only_neighbour(net, scripted):
    asker = net.node("asker")
    owner = net.node("owner", family="ipv4")
    net.link(asker, owner)
    owner.ip(f"route add {asker.ipv4} dev wlan0")
    scripted(owner, owner_of(ZONE))
    asker.configure({"timeout-ms": 200, "retries": 10})
    assert asker.resolve("rover.manet") == ["fd00::99"]


@pytest.mark.parametrize("options", ["", "use-vc rotate attempts:1"])
def test_a_late_answer_to_an_earlier_try_counts(pair, scripted, options):
    asker, owner = pair
    asker.configure({"timeout-ms": 200, "retries": 10})
    peer = scripted(owner, lambda query: (
        [reply(peer.queries[0], "fd00::99")] if len(peer.queries) == 2
        else []))
    assert asker.resolve("rover.manet",
                         env={"RES_OPTIONS": options}) == ["fd00::99"]


def test_only_a_true_answer_ends_the_wait(pair, scripted):
    def script(query):
        other = dns.message.make_query("other.manet", "AAAA", id=query.id)
        wrong_id, update = reply(query, "fd00::6"), reply(query, "fd00::6")
        wrong_id.id ^= 1
        update.set_opcode(dns.opcode.UPDATE)
        true = reply(query, "fd00::99", "::1", "ff02::1", "127.0.0.1")
        true.answer.append(
            dns.rrset.from_text("example.org.", 10, "IN", "AAAA", "fd00::6"))
        return [query, b"\0", true.to_wire()[:-3], wrong_id, update,
                reply(other, "fd00::6"), reply(query, rcode="NXDOMAIN"),
                reply(query, rcode="REFUSED"), reply(query, rcode="SERVFAIL"),
                true]

    asker, owner = pair
    scripted(owner, script)
    assert addresses(asker, "rover.manet") == {"fd00::99"}


def test_an_answer_from_another_port_is_ignored(pair, scripted):
    asker, owner = pair
    asker.configure(HASTY)
    peer = scripted(owner, owner_of(ZONE), reply_port=40000)
    assert asker.resolve("rover.manet") == []
    wait_until(lambda: peer.queries)


def test_a_responder_may_give_one_family_at_a_time(pair, scripted):
    asker, owner = pair
    scripted(owner, lambda query: [
        reply(query, "10.0.0.99") if query.question[0].rdtype == 1
        else reply(query)])
    assert addresses(asker, "rover.manet") == {"10.0.0.99"}
    assert asker.resolve("rover.manet") == ["10.0.0.99"]


def test_other_names_and_addresses_send_nothing(net, pair):
    asker, _ = pair
    asker.set_hosts_line("manet [!UNAVAIL=return] files")
    names = ["www.example.org", "rover", "manet.example.org", "x.notmanet"]
    asker.write("/etc/hosts", f"192.0.2.1 {' '.join(names)}\nfd00::7 seven\n")
    capture = net.capture(udp_port=None)
    for name in names:
        assert addresses(asker, name) == {"192.0.2.1"}
    assert asker.reverse("192.0.2.1") == "www.example.org"
    assert asker.reverse("fd00::7") == "seven"
    assert capture.frames() == []


def test_reverse_lookups_ask_within_the_prefixes(pair, scripted):
    asker, owner = pair
    asker.configure({**PATIENT, "prefixes": ["fd00::/64", "10.0.0.0/8"]})
    scripted(owner, owner_of({
        dns.reversename.from_address(address).to_text(True): [name]
        for address, name in [("fd00::99", "rover.manet."),
                              ("10.0.0.99", "rover.manet."),
                              ("10.0.0.6", "bank.example.org."),
                              ("10.0.0.7", "a\\;b.manet.")]}))
    assert asker.reverse("fd00::99") == "rover.manet"
    assert asker.reverse("10.0.0.99") == "rover.manet"
    assert asker.reverse("10.0.0.6") is None
    assert asker.reverse("10.0.0.7") is None


def test_a_link_local_address_comes_with_its_scope(pair, scripted):
    asker, owner = pair
    near = owner.radio.link_local
    scripted(owner, owner_of({"near.manet": [near],
                              "both.manet": [near, "fd00::99"]}))
    assert asker.pings("near.manet")
    assert addresses(asker, "near.manet") == {f"{near}%{asker.if_index()}"}
    assert addresses(asker, "both.manet") == {"fd00::99"}


def test_queries_go_out_on_the_mesh_interfaces_alone(net, pair):
    def used(config):
        asker.configure({**HASTY, **config})
        capture.clear()
        asker.resolve("nobody.manet")
        return {frame.sender.name for frame in capture.frames()}

    asker, _ = pair
    net.plug(asker, "lan", "192.0.2.1/24")
    net.plug(asker, "containers", "172.17.0.1/16", name="docker0")
    capture = net.capture()
    assert used({}) == {"wlan0", "eth0"}
    assert used({"interfaces": ["*", "!wlan*", "!docker*"]}) == {"eth0"}
    assert used({"interfaces": ["nothing"]}) == set()


@pytest.mark.parametrize("second, disputed", [("fd00::2:2", True),
                                              ("fd00::1:1", False)])
def test_a_differing_answer_gets_the_first_as_a_dur(net, pair, scripted,
                                                    second, disputed):
    first_sent = threading.Semaphore(0)
    firsts = []

    def early(query):
        time.sleep(0.03)  # the module lingers as long as the first answer took
        firsts.append(reply(query, "fd00::1:1").to_wire())
        yield firsts[-1]
        first_sent.release()

    def late(query):
        first_sent.acquire(timeout=10)
        yield reply(query, second)

    asker, owner = pair
    rival = net.node("rival")
    net.link(asker, rival)
    first, other = scripted(owner, early), scripted(rival, late)
    if disputed:
        wait_until(lambda: asker.resolve("rover.manet") and other.responses)
        assert other.responses[0] in firsts
    else:
        for _ in range(3):
            assert asker.resolve("rover.manet") == ["fd00::1:1"]
        assert other.responses == []
    assert first.responses == []


@pytest.mark.parametrize("config, mode", [
    ('key-file = "/etc/manet/absent.key";', 0o644),
    ('key-file = "/etc/manet/absent.key"; {{{', 0o644),
    ("ttl = 5;", 0o600)])
def test_where_a_key_may_be_set_the_group_is_never_asked(net, pair, scripted,
                                                         config, mode):
    asker, owner = pair
    scripted(owner, owner_of(ZONE))
    asker.write("/etc/manet/manet.conf", config, mode)
    capture = net.capture()
    assert asker.resolve("rover.manet", user="nobody") == []
    assert capture.frames() == []


def test_broken_files_leave_the_defaults(pair, scripted):
    asker, owner = pair
    scripted(owner, owner_of(ZONE))
    noise = random.Random(1).randbytes(20000)
    for config in ('@include "/"', 'domain = "adhoc', "port = 99999;"):
        asker.write("/etc/manet/manet.conf", config)
        asker.wait_resolves("rover.manet", "fd00::99")
    asker.configure(PATIENT)
    for cache in (b"", noise[:11], noise):
        asker.write("/run/manet/cache", cache)
        callers.call(asker, "once", "rover.manet", "fd00::99")
    for make in ("mkfifo", "ln -s /dev/zero", "mkdir"):
        asker.sh(f"cd /run/manet; rm cache; {make} cache")
        callers.call(asker, "once", "rover.manet", "fd00::99")
    asker.sh("cd /etc/manet; rm manet.conf; mkfifo manet.conf")
    asker.resolve("rover.manet", timeout=20)


def test_awkward_callers(pair, scripted):
    asker, owner = pair
    scripted(owner, owner_of(ZONE))
    for mode in ("threads", "forks", "signals", "descriptors", "small-stack",
                 "memory"):
        callers.call(asker, mode, "rover.manet", "fd00::99")


def test_signals_do_not_cut_the_wait_short_nor_cancelling_leak(pair):
    asker, _ = pair
    asker.configure({"timeout-ms": 100})
    callers.call(asker, "cancel", "nobody.manet", "-")
    start = time.monotonic()
    callers.call(asker, "signals", "nobody.manet", "-")
    assert time.monotonic() - start >= 0.4


def test_a_static_glibc_program_can_load_the_module(pair, scripted):
    asker, owner = pair
    scripted(owner, owner_of(ZONE))
    program = callers.install(asker, "addresses", "cc", "-static")
    asker.write("/etc/resolv.conf", "search manet\n")
    for name in ("rover.manet", "rover"):
        assert sorted(asker.run(program, name).stdout.split()) == sorted(
            ZONE["rover.manet"])


def test_a_program_with_its_own_c_ares(pair, scripted):
    asker, owner = pair
    scripted(owner, owner_of(ZONE))
    script = """
        const dns = require("dns").promises;
        const look = () => dns.lookup("rover.manet", {all: true});
        const own = () => dns.resolve4("example.org").catch(e => e.code);
        Promise.all([look(), own(), look()]).then(
            all => console.log(JSON.stringify(all)));"""
    first, own, second = json.loads(asker.run(
        "node", "-e", script, env={"RES_OPTIONS": "use-vc"}).stdout)
    assert {each["address"] for each in first} == set(ZONE["rover.manet"])
    assert first == second and re.fullmatch("E[A-Z]+", own)
