"""One manetd and its machine: flags, its own zone, reloads, privileges."""

import re
import signal
import socket
from pathlib import Path

import dns.reversename
import pytest

from asking import (answers, control, give_keys, reload, status, unique_name,
                    wait_answers, wait_held)
from testbed import wait_until

NET_BIND_SERVICE, NET_ADMIN, DAC_READ_SEARCH = 1 << 10, 1 << 12, 1 << 2
UNIT = "/usr/lib/systemd/system/manetd.service"


def process_status(process, field):
    text = Path(f"/proc/{process.pid}/status").read_text()
    return re.search(rf"^{field}:\s+(\S+)", text, re.MULTILINE)[1]


def capabilities(node, kind="CapPrm"):
    return int(process_status(node.manetd, kind), 16)


def test_flags_and_check(net):
    node = net.node()

    def manetd(*arguments):
        result = node.run("manetd", *arguments, check=False)
        return result.returncode, result.stdout + result.stderr

    assert "--check" in manetd("--help")[1]
    assert re.fullmatch(r"manetd [\d.]+\n", manetd("--version")[1])
    assert manetd("--nonsense")[0] == manetd("extra")[0] == 64
    assert manetd("--check")[0] == 0
    for text, cause in (("\nttl = soon\n", "bad.conf:2"),
                        ('key-file = "/run/none";', "/run/none"),
                        ('listen = ["0.0.0.0:5354"];', "mesh's port")):
        node.write("/run/bad.conf", text)
        for check in (["--check"], []):
            code, output = manetd("-c", "/run/bad.conf", *check)
            assert code == 1 and cause in output
    assert manetd("-c", "/run/missing.conf", "--check")[0] == 1

    node.start_manetd()
    assert manetd() == (1, "manetd: another manetd is already running\n")
    wait_answers(node, "n0.manet", [node.ipv6])
    node.stop_manetd()
    assert not node.path("/run/manet/control").exists()


def test_zone_from_host_and_config(net):
    node = net.node(hostname="Rover.example.org", mac="34:56:78:9a:bc:de")
    node.ip("address add 10.9.9.9/32 dev lo")
    net.plug(node, "containers", "172.17.0.1/16", name="docker0")
    node.start_manetd({
        "aliases": ["base"], "user-name": "A $ B",
        "hosts": [{"name": "camera", "addresses": ["fd00::9"]}],
        "services": [{"name": "_http._tcp", "port": 80}]})
    wait_held(node)

    unique = "rover.36-56-78-ff-fe-9a-bc-de.eui-64.manet"
    for name in ("rover.manet", "BASE.manet", unique):
        assert answers(node, name) == {node.ipv6}
        assert answers(node, name, "A") == {node.ipv4, "10.9.9.9"}
    assert answers(node, "camera.manet") == {"fd00::9"}
    assert answers(node, dns.reversename.from_address(node.ipv4),
                   "PTR") == {"rover.manet."}
    assert answers(node, "_http._tcp.manet", "SRV") == {"0 0 80 rover.manet."}
    [user] = answers(node, "rover.manet", "TYPE65280")
    assert bytes.fromhex(user.split(" ", 2)[2]) == rb"$A \$ B$$$$$"
    assert {each["type"] for each in control(node, "zone")[0]} >= {
        "A", "AAAA", "PTR", "SRV"}
    [own] = control(node, "who")[0]
    assert own["aliases"] == ["base.manet"] and own["user_name"] == "A $ B"
    assert own["hosts"] == [{"name": "camera.manet", "addresses": ["fd00::9"]}]


def test_follows_interfaces_addresses_and_host_name(net):
    late, other = net.node("late", radio=False), net.node("other")
    net.start_manetd()
    assert status(late)["interfaces"] == []
    radio = net.add_radio(late)
    net.link(late, other)
    wait_answers(other, "late.manet", [late.ipv6])

    late.ip("address add fd00::77/128 dev wlan0",
            f"address del {late.ipv6}/128 dev wlan0")
    wait_answers(other, "late.manet", ["fd00::77"])
    late.set_hostname("renamed")
    wait_answers(other, "renamed.manet", ["fd00::77"])
    wait_answers(other, "late.manet", [])

    radio.down()
    wait_until(lambda: not status(late)["interfaces"])
    assert late.resolve("renamed.manet") == ["fd00::77"]
    net.unplug(radio)
    net.link(net.add_radio(late, name="wlan0"), other)
    wait_answers(other, "renamed.manet", [late.ipv6])
    assert "conflict" not in late.manetd.log + other.manetd.log


def test_stand_in_is_stable_even_where_nothing_can_be_written(net):
    node = net.node(radio=False)

    def name_after_start():
        node.start_manetd()
        name = unique_name(node)
        node.kill_manetd()
        return name

    assert name_after_start() == name_after_start()
    node.sh("mount -t tmpfs -o ro tmpfs /var/lib/manet")
    assert name_after_start() == name_after_start()


def test_reload_applies_all_or_nothing(net):
    first, second = net.chain(2)
    net.start_manetd({"aliases": []})
    reload(first, {"aliases": ["base"]})
    wait_answers(second, "base.manet", [first.ipv6])

    with first.socket(socket.AF_INET) as squatter:
        squatter.bind(("127.0.0.9", 5300))
        for config, cause in (
                ("aliases = [", r"manet\.conf:1"),
                ({"port": 6000, "listen": ["127.0.0.9:5300"]}, "in use"),
                ({"listen": ["127.0.0.9:53"]}, "CAP_NET_BIND_SERVICE"),
                ({"address-prefix": "fd01::/64"}, "CAP_NET_ADMIN")):
            reload(first, config, f"keeping the old configuration: .*{cause}")
            assert re.search(cause, status(first)["config_error"])
            assert answers(first, "base.manet") == {first.ipv6}
            assert control(second, "resolve", name="base", force=True)[0]
            assert not first.listens(6000)

    for node in (first, second):
        reload(node, {"port": 6000, "groups": ["ff02::1234"],
                      "user-id": f"new-{node}"})
    wait_answers(second, "new-n0.manet", [first.ipv6], port=6000)
    assert status(first)["config_error"] is None and not first.listens(5354)


def test_cache_file_is_mended(net):
    node = net.node()
    node.start_manetd()
    wait_held(node)
    node.path("/run/manet/cache").unlink()
    wait_until(lambda: status(node) and "writing it anew" in node.manetd.log)
    assert b"\x02n0\x05manet" in node.path("/run/manet/cache").read_bytes()


@pytest.mark.parametrize("config, kept", [
    ({}, 0),
    ({"listen": ["127.0.0.153:53"]}, NET_BIND_SERVICE),
    ({"address-prefix": "fd01::/64"}, NET_ADMIN),
])
def test_keeps_only_the_capabilities_that_it_needs(net, config, kept):
    node = net.node()
    node.start_manetd(config)
    for kind in ("CapEff", "CapPrm", "CapBnd"):
        assert capabilities(node, kind) == kept
    assert process_status(node.manetd, "NoNewPrivs") == "1"
    reload(node, {})
    assert capabilities(node) == 0


def test_runs_as_the_unit_starts_it(net):
    node = net.node()
    node.sh("install -d -o manet /run/manet /var/lib/manet")
    node.configure(give_keys(node, "mesh"))
    granted = "+net_admin,+net_bind_service,+dac_read_search"
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind(str(node.path("/run/notify")))
        node.path("/run/notify").chmod(0o666)
        manager.settimeout(30)
        daemon = node.spawn(
            "sh", "-c", 'umask 077; exec "$@"', "sh",
            "setpriv", "--reuid=manet", "--regid=manet", "--clear-groups",
            f"--inh-caps={granted}", f"--ambient-caps={granted}", "manetd",
            env={"NOTIFY_SOCKET": "/run/notify", "WATCHDOG_USEC": "200000"})
        assert {manager.recv(99) for _ in range(4)} == {b"READY=1",
                                                        b"WATCHDOG=1"}
    node.wait_resolves("n0.manet", node.ipv6, user="nobody")
    node.run("cat", "/run/manet/cache", user="nobody")
    # The key is root's, so a reload needs this one.
    assert int(process_status(daemon, "CapPrm"), 16) == DAC_READ_SEARCH
    node.sh("chown manet /etc/manet/mesh.key")
    daemon.signal(signal.SIGHUP)
    daemon.wait_log("reloaded")
    assert int(process_status(daemon, "CapPrm"), 16) == 0


def test_unit_is_sandboxed(net):
    node = net.node(radio=False)
    node.run("systemd-analyze", "security", "--offline=true",
             "--threshold=20", UNIT)
    assert "\nUser=manet\n" in node.read(UNIT)


def test_sleeps_while_idle_without_the_directory(net):
    node = net.node()
    node.start_manetd({"directory": False})
    wait_held(node)
    process = Path(f"/proc/{node.manetd.pid}")

    # A count of wake-ups would include those for other tests' host names.
    def sleeps_with_no_timer():
        call = (process / "syscall").read_text().split()
        try:
            details = [each.read_text() for each in process.glob("fdinfo/*")]
        except FileNotFoundError:
            return False
        timers = re.findall(r"it_value: (.*)", "".join(details))
        return (len(call) > 4 and call[4].endswith("ffffffff")
                and timers == ["(0, 0)"])

    wait_until(sleeps_with_no_timer, what="an epoll_wait() with no time-out")
