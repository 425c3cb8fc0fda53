"""What c-ares hands over is what the wire carries, in both directions.

    asker ))) owner

A preloaded library prints what passes between c-ares and our socket
functions. It cannot see into the installed module, which has c-ares linked
in, so the module's sources are linked to the shared c-ares here. manetctl
runs the same resolver as it is installed.
"""

import contextlib
import subprocess

import dns.message
import dns.rdatatype
import pytest

from scripted import GROUP4, GROUP6, Scripted, owner_of, reply
from testbed.build import SOURCE

OPTION_CODE = 65354
# Within the option: the query's ID, the number of the try, and the flags.
TRY_FIELDS = slice(14, 24)
MODULE_SOURCES = ("nss_manet/*.c", "common/*.c", "common/cache/*.c",
                  "common/config/*.c", "common/dns/*.c", "common/resolver/*.c",
                  "common/system/file.c", "common/system/socket.c")
COMMANDS = {"module": ("getent", "hosts"), "manetctl": ("manetctl", "resolve")}


@pytest.fixture(scope="module")
def libraries(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cares")
    link = ["cc", "-shared", "-fPIC", "-D_GNU_SOURCE"]
    subprocess.run(
        [*link, SOURCE / "tests/netns/programs/cares_log.c", "-o", "log.so",
         "-Wl,--no-as-needed", "-lcares"], cwd=folder, check=True)
    subprocess.run(
        [*link, f"-I{SOURCE}", '-DMANET_RUN_DIR="/run/manet"',
         '-DMANET_CONFIG_DIR="/etc/manet"', "-o", "libnss_manet.so.2",
         *(path for each in MODULE_SOURCES for path in SOURCE.glob(each)
           if path.name != "streams.c"),
         "-lcares", "-lconfig"], cwd=folder, check=True)
    return folder


@pytest.fixture
def pair(net, libraries):
    asker, owner = net.chain(["asker", "owner"])
    net.add_static_routes()
    asker.set_hosts_line("files manet")
    for library in libraries.iterdir():
        asker.write(f"/run/lib/{library.name}", library.read_bytes())
    return asker, owner


def look_up(asker, program, name):
    """The program's output, and the events that the library printed."""
    result = asker.run(*COMMANDS[program], name, check=False, env={
        "LD_PRELOAD": "/run/lib/log.so", "LD_LIBRARY_PATH": "/run/lib"})
    events = {kind: [] for kind in
              ("server", "send", "resend", "receive", "result")}
    for kind, _, rest in (line.partition(" ")
                          for line in result.stderr.splitlines()):
        if kind in events:
            events[kind].append(rest if kind == "server"
                                else bytes.fromhex(rest))
    return result.stdout, events


def frames_of(capture, node):
    return [frame for frame in capture.frames() if frame.sender.node is node]


def split_try(payload):
    """A query without the fields that differ for each try, and those."""
    [option] = [each.data for each in dns.message.from_wire(payload).options
                if each.otype == OPTION_CODE]
    return payload.replace(option[TRY_FIELDS], b""), option[TRY_FIELDS]


def check_one_exchange(net, pair, program):
    asker, owner = pair
    groups = ["ff05::1234", "239.255.9.9"]
    settings = {"port": 5400, "groups": groups, "timeout-ms": 5000}
    asker.configure(settings)
    owner.start_manetd({**settings, "timeout-ms": 50, "directory": False})
    owner.manetd.wait_log("holding the name")
    capture = net.capture(udp_port=5400)
    output, events = look_up(asker, program, "owner.manet")
    [query] = frames_of(capture, asker)
    [answer] = [frame for frame in frames_of(capture, owner)
                if frame.destination_port == query.source_port]
    capture.close()
    owner.stop_manetd()
    assert events["server"] == [f"{groups[0]} 5400"]
    assert (query.destination, query.destination_port) == (groups[0], 5400)
    assert events["send"] == [query.payload] and events["resend"] == []
    assert events["receive"] == [answer.payload]
    # From 1.22 on, c-ares writes the reply anew from what it has parsed.
    [result] = map(dns.message.from_wire, events["result"])
    assert result == dns.message.from_wire(answer.payload) and result.answer
    assert owner.ipv6 in output.split()


def check_retries(net, pair, program):
    asker, owner = pair
    asker.configure({"timeout-ms": 200, "retries": 10})

    def third_try_only(query):
        if split_try(query.to_wire())[1][8] >= 2:
            yield reply(query, "fd00::99")

    capture = net.capture()
    with contextlib.closing(Scripted(owner, third_try_only)):
        output, events = look_up(asker, program, "rover.manet")
    assert "fd00::99" in output.split()
    assert set(events["server"]) == {f"{GROUP6} 5354", f"{GROUP4} 5354"}
    # We submit one query for each group. All others are c-ares's retries.
    assert len(events["send"]) == 2 and len(events["resend"]) >= 2
    frames = frames_of(capture, asker)
    assert [frame.destination for frame in frames[:4]] == [
        GROUP6, GROUP6, GROUP4, GROUP6]
    assert events["send"] == [frames[0].payload, frames[2].payload]
    assert [split_try(each)[0] for each in events["resend"]] == [
        split_try(frame.payload)[0] for frame in [frames[1], *frames[3:]]]
    tries = [split_try(frame.payload)[1] for frame in frames[:4]]
    assert [tuple(each[8:]) for each in tries] == [
        (0, 0), (1, 1), (1, 1), (2, 1)]
    assert tries[1] == tries[2] and len({each[:8] for each in tries}) == 3


def check_matching(pair, program):
    def script(query):
        wrong_id = reply(query, "fd00::6")
        wrong_id.id ^= 1
        other = dns.message.make_query("other.manet", "AAAA", id=query.id)
        sent.extend(each.to_wire() for each in (
            wrong_id, reply(other, "fd00::6"), reply(query, "fd00::99")))
        return sent

    asker, owner = pair
    sent = []
    asker.configure({"timeout-ms": 5000})
    with contextlib.closing(Scripted(owner, script)):
        output, events = look_up(asker, program, "rover.manet")
    assert events["receive"] == sent
    assert "fd00::99" in output and "fd00::6" not in output


def test_the_wire_carries_what_c_ares_sends_and_reads(net, pair):
    """One test, so that one worker alone builds the libraries."""
    for program in COMMANDS:
        check_one_exchange(net, pair, program)
        check_retries(net, pair, program)
        check_matching(pair, program)


def test_names_beyond_ascii_pass_through_c_ares(net):
    asker, owner = net.chain(["asker", "owner"])
    net.add_static_routes()
    asker.configure({"timeout-ms": 5000, "prefixes": ["10.0.0.0/8"]})

    def script(query):
        if query.question[0].rdtype != dns.rdatatype.PTR:
            return owner_of({"büro.manet": ["fd00::99", "10.0.0.99"]})(query)
        return [reply(query, "b\\195\\188ro.manet.")]

    with contextlib.closing(Scripted(owner, script)):
        assert asker.resolve("büro.manet") == ["fd00::99"]
        assert asker.reverse("10.0.0.99") == "büro.manet"
