"""Every command of manetctl, against real daemons.

    n0 --- n1 --- n2 --- 探査機
"""

import fcntl
import json
import os
import pty
import re
import signal
import struct
import subprocess
import termios
import unicodedata

import dns.name
import dns.zone
import pytest

from testbed import Network, wait_until

WIDE = "探査機.manet"
HOSTILE_CONFIG = r'''
user-id = "探査機"
user-name = "\x1b[2J\x1b]0;owned\x07 \"$\\ \xff\xc2\x9b\xe2\x80\xae"
description = "two\nlines; IN A 10.6.6.6"
services = { name = _http._tcp; port = 8080; priority = 1; }
'''
HOSTILE_NAME = '\x1b[2J\x1b]0;owned\x07 "$\\ \ufffd\x9b\u202e'
UNSAFE = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u202e\udc80-\udcff]")


@pytest.fixture(scope="module")
def mesh():
    with Network(packages=["bind9-utils"]) as net:
        n0, n1, n2, n3 = net.chain(4)
        n0.start_manetd()
        n1.start_manetd({
            "user-name": "Émile Roe", "affiliation": "Field lab",
            "description": "Six wheels, a mast camera and a very long arm",
            "aliases": ["www"],
            "hosts": [{"name": "camera", "addresses": ["fd00::99"]}]})
        n2.start_manetd({"services": [
            {"name": "_http._tcp", "port": 80, "priority": 5},
            {"name": "_ssh._tcp", "port": 22}]})
        n3.start_manetd(HOSTILE_CONFIG)
        names = {"n0.manet", "n1.manet", "n2.manet", WIDE}
        for node in net.nodes:
            wait_until(lambda: node.who() == names, 60)
        yield net
        assert not any(process.crashed for process in net.processes())


class Terminal:
    """A program on a pseudo-terminal of a given width."""

    def __init__(self, node, *argv, columns=200, env=None):
        self.master, slave = pty.openpty()
        fcntl.ioctl(slave, termios.TIOCSWINSZ,
                    struct.pack("4H", 24, columns, 0, 0))
        os.set_blocking(self.master, False)
        self.child = node.popen(*argv, stdout=slave, stderr=slave,
                                env={"TERM": "xterm", **(env or {})})
        os.close(slave)
        self.raw = b""

    def read(self):
        try:
            while chunk := os.read(self.master, 65536):
                self.raw += chunk
        except OSError:
            pass
        return self.raw.decode(errors="replace").replace("\r\n", "\n")

    def finish(self):
        assert self.child.wait(30) == 0
        text = self.read()
        os.close(self.master)
        return text


def width(text):
    return sum(2 if unicodedata.east_asian_width(each) == "W" else 1
               for each in text)


def status_of(node, *arguments, **options):
    return node.manetctl(*arguments, check=False, **options).returncode


def records(node, *arguments):
    return {(each["type"], each["data"])
            for each in node.manetctl_json("resolve", *arguments)}


def test_status_is_the_default(mesh):
    text = mesh["n1"].manetctl().stdout
    assert re.search(r"^Directory +4 nodes", text, re.M)
    assert re.search(r"^Leader +\S+\.manet", text, re.M)
    assert re.search(r"^  www\.manet +alias +held$", text, re.M)
    assert re.search(r"^  n0\.manet +wlan0 ", text, re.M)
    assert re.search(r"^  packets_sent +[1-9]", text, re.M)
    assert len(mesh["n1"].manetctl_json("status")["neighbours"]) == 2


def test_prometheus_text_has_every_counter(mesh):
    node = mesh["n0"]
    counters = node.manetctl_json("status")["counters"]
    text = node.manetctl("status", "--prometheus").stdout
    metric = (r"# HELP (manet_[a-z_]+) \S.*\n"
              r"# TYPE \1 (counter|gauge)\n\1 (\d+)\n")
    assert re.fullmatch(f"(?:{metric})+", text)
    found = re.findall(metric, text)
    values = {name: int(value) for name, _, value in found}
    assert len(values) == len(found) and values["manet_nodes"] == 4
    for name, count in counters.items():
        assert values[f"manet_{name}_total"] >= count


def test_resolve(mesh):
    node = mesh["n0"]
    both = {("AAAA", "fd00::3"), ("A", "10.0.0.3")}
    for name in ("n2.manet", "N2.Manet.", "n2"):
        assert records(node, name) == both
    assert records(node, "n2", "--type", "a") == {("A", "10.0.0.3")}
    assert records(node, "fd00::3") == {("PTR", "n2.manet.")}
    assert records(node, "_ssh._tcp") == {("SRV", "0 0 22 n2.manet.")}
    assert node.manetctl("resolve", "camera").stdout.split()[2:] == [
        "AAAA", "fd00::99"]
    assert "UI  $Émile Roe$Field lab$$$Six wheels" in node.manetctl(
        "resolve", "n1", "--type=UI").stdout


def test_force_passes_the_cache(mesh):
    def sent():
        return mesh["n0"].manetctl_json("status")["counters"]["queries_sent"]

    before = sent()
    assert records(mesh["n0"], "n2", "--force")
    assert sent() > before


def test_not_found_is_status_2(mesh):
    node = mesh["n0"]
    for arguments in (["resolve", "nobody"], ["resolve", "example.org"],
                      ["resolve", "camera", "--type", "A"], ["who", "nobody"],
                      ["services", "_no._udp"], ["wait", "example.org"],
                      ["wait", "nobody", "--timeout", "0.2"]):
        result = node.manetctl(*arguments, "--json", check=False)
        assert (result.returncode, json.loads(result.stdout)) == (2, [])
        assert result.stderr.startswith("manetctl: ")


def test_wrong_usage_is_status_64(mesh):
    for line in ("nonsense", "--nonsense", "resolve", "resolve a b",
                 "resolve a..b", "resolve n1 --type", "resolve n1 --type NO",
                 "status --watch", "map --dot --json", "publish http 65536",
                 "publish a.b 80", "publish http 80 --weight -1",
                 "wait n1 --timeout soon", "wait n1 --timeout -1",
                 "conflict n1", "keygen --algorithm rot13", "keygen a;b"):
        result = mesh["n0"].manetctl(*line.split(), check=False)
        assert (result.returncode, result.stdout) == (64, ""), line
        assert result.stderr.startswith("manetctl: ")


def test_a_failed_write_is_status_1(mesh):
    assert mesh["n0"].run("sh", "-c", "manetctl keygen >/dev/full",
                          check=False).returncode == 1


def test_the_man_page_has_every_command_and_option(mesh):
    node = mesh["n0"]
    page = node.read("/usr/share/man/man1/manetctl.1").replace("\\-", "-")
    commands = re.findall(r"^  ([a-z]+) ", node.manetctl("-h").stdout, re.M)
    assert "doctor" in commands
    for command in commands:
        assert re.search(rf"^\.TP\n(\.B[IR]? |\\fB){command}\b", page, re.M)
        for option in re.findall(r"--[a-z]+",
                                 node.manetctl(command, "--help").stdout):
            assert option in page
    assert re.fullmatch(r"manetctl \(nss-manet\) [\d.]+\n",
                        node.manetctl("--version").stdout)


def test_who(mesh):
    node = mesh["n0"]
    rows = node.manetctl_json("who", user="nobody")
    assert [(row["name"], row["local"]) for row in rows] == [
        ("n0.manet", True), ("n1.manet", False), ("n2.manet", False),
        (WIDE, False)]
    assert sorted(rows[1]["addresses"]) == ["10.0.0.2", "fd00::2"]
    assert (rows[1]["user_name"], rows[1]["phone_number"]) == ("Émile Roe", "")
    for text in ("éMILE", "field", "www", "camera.manet", "10.0.0.2"):
        assert [row["name"] for row in node.manetctl_json("who", text)] == [
            "n1.manet"]
    assert len(node.manetctl_json("who", "--refresh")) == 4


def test_tables_align_in_any_script_and_locale(mesh):
    lines = mesh["n0"].manetctl("who", env={"LC_ALL": "C"}).stdout.splitlines()
    assert len(lines) == 5 and lines[4].startswith(WIDE)
    assert {width(line.split("10.0.0.")[0]) for line in lines[1:]} == {
        lines[0].index("ADDRESSES")}


def test_a_narrow_terminal_loses_no_text(mesh):
    text = Terminal(mesh["n0"], "manetctl", "who", "n1", columns=50,
                    env={"NO_COLOR": "1"}).finish()
    assert "\x1b" not in text
    assert max(map(width, text.splitlines())) <= 50
    assert "a mast camera and a very long arm" in " ".join(text.split())


def test_hostile_text_stays_text(mesh):
    for node in (mesh["n0"], mesh["n3"]):
        for line in ("who", "who --json", "zone", "zone --json", "status",
                     f"resolve {WIDE} --type UI", "services"):
            assert not UNSAFE.search(node.manetctl(*line.split()).stdout), line
    assert mesh["n0"].manetctl_json("who", WIDE)[0]["user_name"] == (
        HOSTILE_NAME)
    screen = Terminal(mesh["n0"], "manetctl", "who").finish()
    assert "\x1b[1mNAME" in screen
    assert not UNSAFE.search(re.sub("\x1b\\[[0-9;]*m", "", screen))


def test_zone_tools_load_the_zone(mesh):
    node = mesh["n3"]
    text = node.manetctl("zone").stdout
    node.write("/run/zone", text)
    assert node.run("named-checkzone", "-k", "ignore", "manet",
                    "/run/zone").stdout.endswith("OK\n")
    zone = dns.zone.from_text(text, relativize=False)
    own = dns.name.Name(["探査機".encode(), b"manet", b""])
    assert [each.address for each in zone.find_rdataset(own, "A")] == [
        "10.0.0.4"]
    assert zone.find_rdataset(own, "TYPE65280")[0].data.endswith(
        b"$two\nlines; IN A 10.6.6.6$")
    assert zone.find_rdataset("_http._tcp.manet.", "SRV")[0].target == own
    assert re.search(r"^4\.0\.0\.10\.in-addr\.arpa\. .* PTR ", text, re.M)


def test_services_come_by_priority(mesh):
    rows = mesh["n0"].manetctl_json("services")
    assert [(row["service"], row["target"], row["port"]) for row in rows] == [
        ("_http._tcp", WIDE, 8080), ("_http._tcp", "n2.manet", 80),
        ("_ssh._tcp", "n2.manet", 22)]
    for form in ("ssh", "_SSH._tcp", "_ssh._tcp.manet."):
        assert mesh["n0"].manetctl("services", form).stdout.split()[5:] == [
            "_ssh._tcp", "n2.manet", "22", "0", "0"]


def test_map_draws_the_chain(mesh):
    def whole_tree():
        rows = node.manetctl_json("map")
        return rows if len(rows) == 4 and rows[-1]["depth"] > 0 else None

    node = mesh["n0"]
    rows = wait_until(whole_tree)
    assert rows[0]["leader"] and rows[0]["parent"] is None
    assert sorted(sorted((row["name"], row["parent_name"]))
                  for row in rows[1:]) == [
        ["n0.manet", "n1.manet"], ["n1.manet", "n2.manet"], ["n2.manet", WIDE]]
    lines = node.manetctl("map").stdout.splitlines()
    assert "(leader" in lines[0] and "└─ " in lines[-1]
    plain = subprocess.run(["dot", "-Tplain"], check=True, encoding="utf-8",
                           input=node.manetctl("map", "--dot").stdout,
                           capture_output=True).stdout
    assert plain.count("\nedge ") == 3 and WIDE in plain


def test_completion(mesh):
    def complete(*words):
        script = (". /usr/share/bash-completion/completions/manetctl;"
                  'COMP_WORDS=(manetctl "$@"); COMP_CWORD=$#;'
                  '_manetctl manetctl "${COMP_WORDS[-1]}" "${COMP_WORDS[-2]}";'
                  'echo "${COMPREPLY[@]}"')
        return mesh["n0"].run("bash", "-c", script, "-", *words).stdout.split()

    assert complete("w") == ["who", "wait"]
    assert complete("resolve", "n") == ["n0.manet", "n1.manet", "n2.manet"]
    assert complete("wait", "--timeout", "5", "ca") == ["camera.manet"]
    assert complete("resolve", "--type", "=", "A", "探") == [WIDE]
    assert complete("resolve", "--type", "s") == ["SRV"]
    assert complete("resolve", "n1", "") == []
    assert complete("services", "_s") == ["_ssh._tcp"]
    assert complete("map", "--d") == ["--dot"]


def test_publish_lasts_as_long_as_the_command(net):
    def offered():
        return [(row["port"], row["weight"])
                for row in far.manetctl_json("services")]

    near, far = net.chain(2)
    net.start_manetd()
    assert status_of(near, "publish", "ipp", "631", user="nobody") == 1
    offer = near.spawn("manetctl", "publish", "ipp", "631", "--weight", "7",
                       user="nobody", groups=["manet"])
    offer.wait_log("Offering _ipp._tcp.manet on port 631")
    assert "631" in far.manetctl("wait", "_ipp._tcp").stdout
    wait_until(lambda: offered() == [(631, 7)])
    near.stop_manetd()
    wait_until(lambda: offered() == [])
    near.start_manetd()
    wait_until(lambda: offered() == [(631, 7)])
    assert offer.stop() == 0
    wait_until(lambda: offered() == [])


def test_wait_outlasts_a_missing_and_a_killed_daemon(net):
    near, far = net.chain(2)
    early = near.spawn("manetctl", "wait", "n1")
    near.start_manetd()
    later = near.spawn("manetctl", "wait", "n1.manet", "--timeout", "100")
    assert status_of(near, "wait", "n1", "--timeout", "0.3") == 2
    near.kill_manetd()
    near.start_manetd()
    assert early.running and later.running
    far.start_manetd()
    for waiter in (early, later):
        assert waiter.wait() == 0 and far.ipv6 in waiter.log


def test_watch_follows_arrivals_and_departures(net):
    near, far = net.chain(2)
    near.start_manetd()
    lines = near.spawn("manetctl", "who", "--watch")
    arrays = near.spawn("manetctl", "who", "--watch", "--json")
    screen = Terminal(near, "manetctl", "who", "--watch")
    lines.wait_log(r"^\+ n0\.manet  10\.0\.0\.1 fd00::1$")
    arrays.wait_log(r"n0\.manet")
    wait_until(lambda: "1 in all" in screen.read())
    near.stop_manetd()
    lines.wait_log("lost manetd")
    near.start_manetd()

    far.start_manetd()
    lines.wait_log(r"^\+ n1\.manet ")
    last = arrays.wait_log(r'^\[.*"n1\.manet".*\]$')
    assert len(json.loads(last[0])) == 2
    wait_until(lambda: "n1.manet" in screen.read())
    far.stop_manetd()
    lines.wait_log(r"^- n1\.manet ")
    screen.child.send_signal(signal.SIGINT)
    assert screen.finish().endswith("\x1b[?1049l")
    assert lines.stop() == 0 and arrays.stop() == 0


def test_conflict(net):
    node = net.node()
    node.start_manetd()
    assert node.manetctl_json("conflict", node.ipv6) == {"managed": False}
    assert "does not change it" in node.manetctl("conflict", node.ipv4).stdout
    assert status_of(node, "conflict", "::1") == 64
    assert status_of(node, "conflict", node.ipv6, user="nobody") == 1


def test_without_a_daemon(net):
    near, middle, far = net.chain(3)
    net.start_manetd(nodes=[middle, far])
    wait_until(lambda: status_of(near, "wait", "n2", "--timeout", "1") == 0)
    assert records(near, "n2") == {("AAAA", far.ipv6), ("A", far.ipv4)}
    assert records(near, far.ipv4) == {("PTR", "n2.manet.")}
    assert status_of(near, "resolve", "nobody") == 2
    assert status_of(near, "resolve", "example.org") == 2
    for command in ("status", "who", "who --watch", "services", "map", "zone",
                    "publish http 80", "conflict fd00::1"):
        result = near.manetctl(*command.split(), check=False)
        assert result.returncode == 1 and "not running" in result.stderr

    near.configure({"key-file": "/etc/manet/absent.key"})
    assert status_of(near, "resolve", "n2") == 1


def test_a_hung_daemon_hangs_no_command(net):
    near, far = net.chain(2)
    net.start_manetd()
    net.wait_directory()
    near.manetd.signal(signal.SIGSTOP)
    listing = near.spawn("manetctl", "who")
    assert ("AAAA", far.ipv6) in records(near, "n1", "--force")
    assert listing.wait() == 1 and "does not answer" in listing.log


FAKE_DAEMON = """
import json, socket
items = "".join(json.dumps({"item": each}) + "\\n"
                for each in json.load(open("/run/manet/rows")))
server = socket.socket(socket.AF_UNIX)
server.bind("/run/manet/control")
server.listen()
print("ready", flush=True)
while True:
    with server.accept()[0] as client:
        if b"who" in client.recv(4096):
            client.sendall(items.encode())
        client.sendall(b'{"result": {}}\\n')
"""


def test_map_of_ten_thousand_nodes_with_impossible_parents(net):
    """A loop and an endless chain, which only a lying node could report."""
    count = 10000
    rows = [{"name": f"n{i}.manet", "node": f"{i:x}",
             "parent": f"{(i + 1) % count:x}"} for i in range(count)]
    rows[7]["name"] = 'a"];b[label="\\N&lt;'
    node = net.node()
    node.write("/run/manet/rows", json.dumps(rows))
    node.spawn("/usr/bin/python3", "-c", FAKE_DAEMON).wait_log("ready")
    assert len({row["node"] for row in node.manetctl_json("map")}) == count
    assert node.manetctl("map").stdout.count("\n") == count
    assert node.manetctl("who").stdout.count("\n") == count + 1
    assert r'[label="a\"];b[label=\"\\N&amp;lt;"];' in node.manetctl(
        "map", "--dot").stdout
