"""The package manet-bridge, on a throwaway root with Avahi unpacked."""

import functools
import re
import shlex

import pytest

from test_packages import allowed_system_calls
from testbed import bridges, mdns, wait_until

UNIT = "manet-bridge.service"
UNIT_FILE = f"/lib/systemd/system/{UNIT}"


@pytest.fixture
def make_network(make_network):
    return functools.partial(make_network, packages=mdns.PACKAGES)


@pytest.fixture
def root(throwaway, debs):
    mdns.add_users(throwaway)
    throwaway.sandbox.run(
        "dpkg", "--ignore-depends=avahi-daemon", "-i", debs["manetd"],
        *debs["manetd"].parent.glob("manet-bridge_*.deb"))
    return throwaway.sandbox


def setting(root, name):
    return re.search(rf"(?m)^{name}=(.*)", root.read(UNIT_FILE))[1]


def test_it_is_sandboxed_off_at_first_and_purged_whole(root):
    root.run("test", "-L",
             f"/etc/systemd/system/multi-user.target.wants/{UNIT}")
    assert setting(root, "ConditionPathExists") == bridges.CONFIG_FILE
    assert not root.path(bridges.CONFIG_FILE).exists()

    root.sh("mount -n -t tmpfs tmpfs /tmp")
    verify = root.run("systemd-analyze", "verify", UNIT_FILE)
    assert UNIT not in verify.stdout + verify.stderr
    report = root.run("systemd-analyze", "security", "--offline=true",
                      UNIT_FILE).stdout
    assert float(re.search(r"exposure level for \S+ ([\d.]+)",
                           report)[1]) <= 2.0

    root.run("dpkg", "--purge", "manet-bridge")
    assert root.sh("find /etc /var/lib /usr/sbin /usr/share/man /usr/share/doc"
                   " /usr/lib/systemd -name '*manet-bridge*'") == ""


def test_main_job_as_the_unit_runs_it(throwaway, root):
    printer, lab, office, phone = bridges.two_lans(throwaway)
    user = setting(root, "User")
    page = root.read("/usr/share/doc/manet-bridge/bridge.md")
    running = []
    for node in (lab, office):
        mdns.start(node)
        node.write(bridges.CONFIG_FILE,
                   re.search(r"(?s)```ini\n(.*?)```", page)[1])
        node.run("install", "-d", "-o", user, "/run/trace")
        running.append(node.spawn(
            "setpriv", "--no-new-privs", "strace", "-D", "-o/run/trace/log",
            *shlex.split(setting(root, "ExecStart")), user=user,
            groups=setting(root, "SupplementaryGroups").split()))
    mdns.start(printer)
    mdns.start_printer(printer, "Lab Printer")
    browser = bridges.Browser(phone, "_ipp._tcp")
    browser.wait("Lab Printer")

    assert [bridge.stop() for bridge in running] == [0, 0]
    browser.wait()
    for node in (lab, office):
        wait_until(lambda: "+++ exited" in node.read("/run/trace/log"))
        trace = node.read("/run/trace/log")
        assert set(re.findall(r"(?m)^(\w+)\(", trace)) <= allowed_system_calls(
            root, UNIT)
        assert set(re.findall(r"(?m)^socket\((\w+)", trace)) == set(
            setting(root, "RestrictAddressFamilies").split())
