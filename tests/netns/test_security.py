"""Keys, strangers, replays, floods and local users."""

import json
import re
import socket

import dns.message
import dns.rrset
import dns.tsig
import pytest

from asking import (GROUP6, KEY_FILE, PORT, answers, ask_group, control,
                    counter, data, directory, give_keys, group_socket, reload,
                    secret, status, unix_socket, wait_answers, wait_held)
from testbed import wait_until

PYTHON = "/usr/bin/python3"
KEY = dns.tsig.Key("mesh", secret("mesh"))
TSIG_HEAD = b"\4mesh\0\0\xfa\0\xff"

# Sends junk, or queries for ever new names, until it is stopped or has had
# its count or its time.
FLOOD = """
import os, socket, sys, time
kind, target, port = sys.argv[1:]
index = socket.if_nametoindex("wlan0")
out = socket.socket(socket.AF_INET6, socket.SOCK_DGRAM)
out.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_MULTICAST_IF, index)
end = time.monotonic() + 30
for number in range(2_000_000):
    packet = os.urandom(64) if kind == "junk" else (
        os.urandom(2) + bytes.fromhex("01000001000000000000")
        + b"\\x08%08x\\x05manet\\0\\0\\x1c\\0\\x01" % number)
    out.sendto(packet, (target, int(port), 0, index))
    if time.monotonic() > end:
        break
"""

# Holds as many connections to both UNIX sockets as it can get, and says no
# word on them.
HOARD = """
import socket, time
held = []
for path, kind in (("control", socket.SOCK_STREAM),
                   ("dns", socket.SOCK_SEQPACKET)):
    for _ in range(600):
        held.append(socket.socket(socket.AF_UNIX, kind))
        held[-1].connect("/run/manet/" + path)
print("holding", flush=True)
time.sleep(30)
"""


def start_keyed(nodes, **config):
    for node in nodes:
        node.start_manetd({**give_keys(node, "mesh"), **config})


def reasons(node):
    return {each["reason"] for each in status(node)["strangers"]}


def new_replayer(net):
    """With a chosen MAC, so that the bridge learns none from its frames."""
    return net.node("replayer", mac="34:56:78:ff:ff:ff")


def replay(node, frames):
    """Send frames again as they were."""
    for frame in frames:
        node.radio.send_frame(frame.raw)


def test_a_keyed_chain_ignores_strangers(net):
    chain = net.chain(4)
    keyless = net.node("keyless", "n3")
    wrong = net.node("wrong", "n3")
    replayer = new_replayer(net)
    net.link_all((stranger, node) for stranger in (keyless, wrong, replayer)
                 for node in chain[:2])
    capture = net.capture()
    start_keyed(chain)
    net.wait_directory(chain)
    keyless.start_manetd()
    wrong.start_manetd(give_keys(wrong, "guess", name="mesh"))
    replay(replayer, capture.frames())
    wait_until(lambda: reasons(chain[0]) == {"unsigned", "wrong-key"})
    wait_until(lambda: "wrong-key" in reasons(wrong))
    wait_held(keyless, wrong)

    near, far = chain[0], chain[3]
    assert near.run("cat", KEY_FILE, user="nobody", check=False).returncode
    assert near.resolve("n3.manet", user="nobody") == [far.ipv6]
    assert control(near, "resolve", name="n3", type=28,
                   force=True)[0][0]["data"] == far.ipv6
    assert set(directory(near)) == {node.fqdn for node in chain}
    assert not any(counter(node, "conflicts") for node in chain)
    assert keyless.resolve("n0.manet") == []
    for frame in capture.frames():
        if frame.sender.node in chain:
            assert TSIG_HEAD in frame.payload

    query = dns.message.make_query("n3.manet", "AAAA")
    assert ask_group(replayer, query) is None
    query.use_tsig(KEY)
    reply = wait_until(lambda: ask_group(replayer, query))
    assert reply.had_tsig and data(reply.answer) == {far.ipv6}

    near.stop_manetd()
    assert near.resolve("n3.manet", user="nobody") == []


def test_replays_fail_even_in_1970_and_after_a_restart(net):
    asker, owner = net.chain(["asker", "owner"])
    replayer = new_replayer(net)
    net.link_all([(replayer, asker), (replayer, owner)])
    owner.set_date("1970-01-01 00:00:10")
    capture = net.capture()
    start_keyed([asker, owner])
    net.wait_directory([asker, owner])
    assert control(owner, "resolve", name="asker", force=True)[0]
    assert control(asker, "resolve", name="owner", force=True)[0]
    owner.stop_manetd()
    wait_until(lambda: "owner.manet" not in directory(asker))
    recorded = [each for each in capture.frames()
                if each.sender is owner.radio]

    owner.ip("address add fd00::77/128 dev wlan0",
             f"address del {owner.ipv6}/128 dev wlan0")
    owner.start_manetd()
    for restart in (False, True):
        if restart:
            asker.reboot()
            asker.start_manetd()
        wait_until(lambda: "owner.manet" in directory(asker))
        wait_answers(asker, "owner.manet", ["fd00::77"])
        received = counter(asker, "packets_received")
        for frame in recorded:
            replay(replayer, [frame])
            assert "fd00::77" in directory(asker)["owner.manet"]["addresses"]
            assert answers(asker, "owner.manet") == {"fd00::77"}
        assert counter(asker, "packets_received") >= received + len(recorded)
    assert not counter(owner, "conflicts")


def test_a_forged_answer_does_not_end_the_wait(net):
    asker, owner, forger = net.clique(["asker", "owner", "forger"])
    start_keyed([asker, owner], directory=False, **{"timeout-ms": 1000})
    wait_held(asker, owner)
    net.cut(asker, owner)
    capture = net.capture()
    lookup = asker.spawn("getent", "hosts", "owner.manet")
    frame = wait_until(lambda: [each for each in capture.frames()
                                if b"\5owner" in each.payload])[0]
    query = dns.message.from_wire(frame.payload, keyring=KEY)
    forged = dns.message.make_response(query)
    forged.use_tsig(dns.tsig.Key("mesh", secret("guess")))
    forged.answer.append(
        dns.rrset.from_text("owner.manet.", 10, "IN", "AAAA", "fd66::6"))
    with forger.socket() as out:
        out.bind(("::", PORT))
        out.sendto(forged.to_wire(), (asker.radio.link_local, PORT, 0,
                                      forger.if_index()))
    wait_until(lambda: counter(asker, "bad_signature"))
    net.link(asker, owner)
    assert lookup.wait() == 0 and lookup.log.split()[0] == owner.ipv6


def test_keys_rotate_with_no_failed_lookup(net):
    nodes = net.chain(3)
    start_keyed(nodes)
    net.wait_directory()
    for keys in (["mesh", "next"], ["next", "mesh"], ["next"]):
        for node in nodes:
            reload(node, give_keys(node, *keys))
            for asker, owner in (nodes[::2], nodes[::-2]):
                assert asker.resolve(owner.fqdn) == [owner.ipv6]
                assert control(asker, "resolve", name=owner.fqdn,
                               force=True)[0]
    assert {status(node)["key"] for node in nodes} == {"next"}


@pytest.mark.parametrize("kind", ["junk", "names"])
def test_lookups_survive_a_flood(net, kind):
    """flooder - n0 - n1 - n2, and n0 asks for n2."""
    nodes = net.chain(3)
    flooder = net.node("flooder")
    net.link(flooder, nodes[0])
    net.start_manetd(nodes=nodes)
    net.wait_directory(nodes)
    floods = [flooder.spawn("nice", PYTHON, "-c", FLOOD, kind, target, PORT)
              for target in (GROUP6, nodes[0].radio.link_local)]
    wait_until(lambda: counter(nodes[0], "packets_received") > 50_000)

    found = [bool(control(nodes[0], "resolve", name="n2", force=True)[0])
             for _ in range(100)]
    assert all(flood.running for flood in floods)
    for flood in floods:
        flood.kill()
    assert sum(found) >= 99
    assert (counter(nodes[2], "packets_received")
            < counter(nodes[0], "packets_received") / 10)
    assert set(directory(nodes[0])) == {node.fqdn for node in nodes}
    assert nodes[0].manetd.log.count("\n") < 100


def test_no_answer_for_a_source_beyond_the_mesh(net):
    node, outsider = net.node(), net.node(radio=False)
    net.plug(node, "wan", "192.0.2.1/24")
    net.plug(outsider, "wan", "192.0.2.2/24")
    node.start_manetd({"interfaces": ["wlan*"]})
    wait_held(node)
    with outsider.socket(socket.AF_INET) as client:
        client.sendto(dns.message.make_query("n0.manet", "ANY").to_wire(),
                      ("192.0.2.1", PORT))
        wait_until(lambda: counter(node, "off_mesh"))
        with pytest.raises(BlockingIOError):
            client.recv(512, socket.MSG_DONTWAIT)


def test_changes_need_root_or_the_group(net):
    node = net.node()
    node.start_manetd()
    for command in (["publish", "_ssh._tcp", 22], ["conflict", node.ipv6]):
        refused = node.manetctl(*command, user="nobody", check=False)
        assert refused.returncode == 1 and "group manet" in refused.stderr
    node.manetctl("status", user="nobody")
    node.manetctl("conflict", node.ipv6, user="manet")
    node.spawn("manetctl", "publish", "_ssh._tcp", 22, user="nobody",
               groups=["manet"])
    wait_until(lambda: control(node, "services")[0])


def test_a_local_user_cannot_poison_the_cache(net):
    """A user sends what a daemon called `planted` sent, from another port."""
    node, neighbour, planted, witness = (
        net.node(name) for name in ("node", "neighbour", "planted", "witness"))
    net.link_all([(node, neighbour), (planted, witness)])
    capture = net.capture()
    net.start_manetd()
    net.wait_directory([planted, witness])
    net.wait_directory([node, neighbour])

    received = counter(node, "packets_received")
    payloads = [frame.payload for frame in capture.frames()
                if frame.sender.node in (planted, witness)]
    with group_socket(node) as user:
        for payload in payloads:
            user.sendto(payload, (GROUP6, PORT))
            user.sendto(payload, (node.ipv6, PORT))
    wait_until(lambda: counter(node, "packets_received")
               >= received + 2 * len(payloads))
    for each in (node, neighbour):
        assert set(directory(each)) == {"node.manet", "neighbour.manet"}
        assert len(status(each)["neighbours"]) == 1
        assert each.resolve("planted.manet") == []

    for script in ("open('/run/manet/cache', 'r+')",
                   "open('/run/manet/lock')",
                   "from socket import *; s = socket(AF_INET, SOCK_DGRAM);"
                   "s.setsockopt(SOL_SOCKET, SO_REUSEADDR, 1);"
                   "s.setsockopt(SOL_SOCKET, SO_REUSEPORT, 1);"
                   f"s.bind(('127.0.0.1', {PORT}))"):
        result = node.run(PYTHON, "-c", script, user="nobody", check=False)
        assert re.search("Permission denied|in use", result.stderr)


def test_a_local_user_cannot_stall_the_daemon(net):
    node, other = net.chain(2)
    start_keyed(net.nodes, directory=False)
    wait_held(node, other)
    node.spawn("prlimit", "--nofile=2048", PYTHON, "-c", HOARD,
               user="nobody").wait_log("holding")
    flood = node.spawn("nice", PYTHON, "-c", FLOOD, "names", "::1", PORT,
                       user="nobody")
    wait_until(lambda: counter(node, "rate_limited"))
    wait_until(lambda: node.resolve("n1.manet", user="manet") == [other.ipv6])
    for _ in range(20):
        assert control(node, "resolve", name="n1", force=True)[0]
    assert node.manetctl("status", user="daemon").stdout
    assert flood.running and counter(node, "control_refused") >= 500


def test_bad_control_requests_get_an_error(net):
    node = net.node()
    node.start_manetd()
    for request, code in ((b"\xff\n", "usage"), (b"x" * 9000, "usage"),
                          (b'{"version": 2, "command": "who"}\n', "version")):
        with unix_socket(node) as client:
            client.sendall(request)
            assert json.loads(client.recv(4096))["error"]["code"] == code
    for command, arguments, code in (
            ("dance", {}, "version"),
            ("resolve", {"name": "a..b"}, "usage"),
            ("resolve", {"name": "n0", "type": 65536}, "usage"),
            ("wait", {"name": "example.org"}, "refused"),
            ("publish", {"service": "_ssh._tcp"}, "usage"),
            ("conflict", {"address": "ff02::1"}, "usage")):
        assert control(node, command, **arguments)[1]["error"]["code"] == code
