"""manetd as an administrator runs it: reloads, keys, and trouble in /run."""

import re
import socket

import pytest

from asking import (KEY_FILE, answers, directory, give_keys, status,
                    wait_answers, wait_held)
from testbed import SOURCE, wait_until

UNIT = "/usr/lib/systemd/system/manetd.service"
GRANTED = "+net_admin,+net_bind_service,+dac_read_search"
AS_THE_UNIT = ("setpriv", "--reuid=manet", "--regid=manet", "--clear-groups",
               f"--inh-caps={GRANTED}", f"--ambient-caps={GRANTED}")
# Records only a goodbye can take away within a test's time.
LASTING = {"ttl": 3600, "directory": False}


def start_as_the_unit(node, **options):
    node.sh("install -d -o manet /run/manet /var/lib/manet")
    daemon = node.spawn(*AS_THE_UNIT, "manetd", **options)
    daemon.wait_log("is ready")
    return daemon


def reload_as_the_unit(node):
    [command] = re.findall(r"^ExecReload=(.*)", node.read(UNIT), re.M)
    return node.run(*AS_THE_UNIT, *command.split(), check=False)


def test_a_refused_reload_fails_with_the_cause(net):
    node = net.node()
    assert "cannot reach" in reload_as_the_unit(node).stderr
    start_as_the_unit(node)
    with node.socket(socket.AF_INET) as squatter:
        squatter.bind(("127.0.0.9", 5300))
        for config, cause in (
                (give_keys(node, "mesh"), r"mesh\.key.*denied.*restart"),
                ({"key-file": "absent.key"}, r"absent\.key"),
                ("ttl = soon", r"manet\.conf:1: ttl"),
                ({"listen": ["127.0.0.9:5300"]}, "in use"),
                ({"port": 535}, "CAP_NET_BIND_SERVICE"),
                ({"address-prefix": "fd01::/64"}, "CAP_NET_ADMIN.*restart")):
            node.configure(config)
            result = reload_as_the_unit(node)
            assert result.returncode == 1 and re.search(cause, result.stderr)
            assert status(node)["config_error"] in result.stderr
            assert status(node)["key"] is None

    node.configure({"key-file": KEY_FILE})
    node.sh(f"chgrp manet {KEY_FILE}; chmod 640 {KEY_FILE}")
    assert reload_as_the_unit(node).returncode == 0
    assert status(node)["key"] == "mesh"
    assert status(node)["config_error"] is None

    denied = node.run("manetd", "--reload", user="nobody", check=False)
    assert denied.returncode == 1 and "group manet" in denied.stderr


def test_a_hook_that_cannot_do_its_job_is_reported(net):
    node = net.node()
    daemon = start_as_the_unit(node)
    node.configure({"conflict-hook": "/bin/absent"})
    assert "/bin/absent: No such file" in node.run("manetd", "--check").stderr
    assert reload_as_the_unit(node).returncode == 0
    daemon.wait_log("conflict-hook .*CAP_NET_ADMIN")


def test_an_ordinary_user_checks_what_it_can_read(net):
    node = net.node(radio=False)

    def check():
        result = node.run("manetd", "--check", user="nobody", check=False)
        return result.returncode, result.stdout + result.stderr

    keys = give_keys(node, "mesh")
    node.configure(keys)
    code, output = check()
    assert code == 0 and "key file is not checked" in output
    for config, cause in (({**keys, "ttl": 0}, "ttl"),
                          ({"key-file": "absent.key"}, "absent.key")):
        node.configure(config)
        code, output = check()
        assert code == 1 and cause in output
    node.configure({})
    node.sh("chmod 600 /etc/manet/manet.conf")
    code, output = check()
    assert code == 1 and "Permission denied" in output


def test_the_documented_key_steps_leave_no_readable_secret(net):
    node = net.node()
    start_as_the_unit(node)
    manual = (SOURCE / "docs/configuration.md").read_text()
    steps = re.findall(r"```sh\n(.*?)```", manual.split("## Keys")[1], re.S)
    # This node plays the other one too.
    for name, script in (
            ("sudo", '"$@"'), ("systemctl", "manetd --reload"),
            ("ssh", 'for last; do :; done; sh -c "$last"')):
        node.write(f"/run/bin/{name}", f"#!/bin/sh\n{script}\n", 0o755)
    node.sh("mkdir /run/home")
    for line in "".join(steps).splitlines():
        node.sh(f"PATH=/run/bin:$PATH; umask 022; cd /run/home; {line}")
        secret = re.search(r'secret "(.*)"', node.read(KEY_FILE))[1]
        assert not node.run("grep", "-rlsF", "-D", "skip", secret, "/run",
                            "/etc/manet", user="nobody", check=False).stdout
    assert status(node)["key"].startswith("mesh-")
    assert not node.sh("ls /run/home")


@pytest.mark.parametrize("change", [
    {"port": 6000}, {"groups": ["ff05::1234"]}, {"domain": "lab.manet"}])
def test_a_node_that_moves_to_another_mesh_says_goodbye(net, change):
    mover, _, far = net.chain(3)
    net.start_manetd(LASTING)
    wait_held(*net.nodes)
    wait_answers(far, "n0.manet", [mover.ipv6])
    mover.configure({**LASTING, **change})
    mover.run("manetd", "--reload")
    wait_answers(far, "n0.manet", [])


@pytest.mark.parametrize("before, after", [
    (["old"], ["new"]), (["old"], []), ([], ["new"])])
def test_a_node_that_changes_all_keys_says_goodbye(net, before, after):
    def config(node, words):
        return {**LASTING, **(give_keys(node, *words) if words else {})}

    mover, other = net.chain(2)
    for node in net.nodes:
        node.start_manetd(config(node, before))
    wait_held(mover, other)
    wait_answers(other, "n0.manet", [mover.ipv6])
    mover.configure(config(mover, after))
    mover.run("manetd", "--reload")
    wait_answers(other, "n0.manet", [])


@pytest.mark.parametrize("damage", [
    "rm -r /run/manet", "rm /run/manet/*", "rm /run/manet/control",
    "mv /run/manet /run/old"])
def test_the_run_folder_is_made_again(net, damage):
    node, other = net.chain(2)
    # With no directory nothing wakes the daemon, and with a key the module
    # depends on it.
    for each in (node, other):
        each.start_manetd({**give_keys(each, "mesh"), "directory": False})
    wait_held(node, other)
    files = node.sh("ls /run/manet")
    for _ in range(2):
        node.sh(f"rm -rf /run/old; {damage}")
        wait_until(lambda: files == node.run("ls", "/run/manet",
                                             check=False).stdout)
        node.wait_resolves("n1.manet", other.ipv6, user="nobody")
        assert status(node)["run_error"] is None
    second = node.run("manetd", check=False)
    assert "already running" in second.stderr


def test_under_systemd_a_lost_folder_takes_a_restart(net):
    node = net.node()
    daemon = start_as_the_unit(node, env={"RUNTIME_DIRECTORY": "/run/manet"})
    node.sh("rm -r /run/manet")
    assert daemon.wait() == 1 and "cannot make /run/manet" in daemon.log
    assert "\nRestart=on-failure\n" in node.read(UNIT)


@pytest.mark.parametrize("limit, fill", [
    ("size=64k", "cat /dev/zero > filler"),
    ("nr_inodes=16", "for i in $(seq 16); do true > filler$i; done")])
def test_starts_and_stays_on_the_mesh_while_run_is_full(net, limit, fill):
    node, other = net.chain(2)
    node.sh(f"mount -t tmpfs -o {limit} tmpfs /run; cd /run; {fill} || true")
    other.start_manetd()
    daemon = node.start_manetd(wait=False)
    daemon.wait_log("is ready")
    assert "No space left" in daemon.log
    other.wait_resolves("n0.manet", node.ipv6)
    node.wait_resolves("n1.manet", other.ipv6)
    assert answers(node, "n1.manet") == {other.ipv6}
    if limit.startswith("size"):
        assert "/run/manet/cache" in status(node)["run_error"]

    node.sh("rm /run/filler*")
    daemon.wait_log("complete again")
    assert status(node)["run_error"] is None
    wait_until(lambda: "n1.manet" in directory(node))
    cache = node.path("/run/manet/cache")
    wait_until(lambda: b"\x02n1\x05manet" in cache.read_bytes())


def test_names_that_the_cache_has_no_room_for_still_resolve(net):
    node, other = net.chain(2)
    node.sh("mount -t tmpfs -o size=256k tmpfs /run")
    node.start_manetd(give_keys(node, "mesh"))
    wait_held(node)
    node.sh("cat /dev/zero > /run/filler || true")
    hosts = {f"camera{i}": [f"fd01::{i + 1:x}:{j}" for j in range(1, 9)]
             for i in range(128)}
    other.start_manetd({**give_keys(other, "mesh"), "hosts": [
        {"name": name, "addresses": addresses}
        for name, addresses in hosts.items()]})
    wait_until(lambda: "No space left" in (status(node)["run_error"] or ""))
    for name in list(hosts)[::16]:
        node.wait_resolves(f"{name}.manet", hosts[name][0], user="nobody")
    node.sh("rm /run/filler")
    wait_until(lambda: status(node)["run_error"] is None)
