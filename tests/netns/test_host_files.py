"""How one node follows the files in `host-files`."""

import json
import time
from pathlib import Path

from asking import control, reload, status, wait_answers
from test_running import start_as_the_unit
from testbed import wait_until
from testbed.devices import PACKAGES, lease_line
from testbed.roaming import Host

KEA_HEADER = ("address,hwaddr,client_id,valid_lifetime,expire,subnet_id,"
              "fqdn_fwd,fqdn_rev,hostname,state,user_context\n")


def shared(node):
    [own] = control(node, "who")[0]
    return {each["name"].split(".")[0]: each["addresses"]
            for each in own["devices"]}


def wait_shared(node, *names):
    wait_until(lambda: set(shared(node)) == set(names),
               what=f"{node} to share {names}")


def states(node):
    return [each["state"] for each in status(node)["host_files"]]


def findings(node):
    return [each for each in json.loads(
        node.manetctl("doctor", "--json", check=False).stdout)
        if each["check"] == "host-files"]


def test_a_path_is_followed_through_folders_renames_and_links(net):
    node = net.node()
    node.start_manetd({"host-files": ["/run/a/b/hosts"]})
    node.manetd.wait_log("cannot read /run/a/b/hosts: No such.*waiting")
    # The 30 s retry of a missing path must not stand in for inotify.
    for number, script in enumerate((
            "mkdir -p a/b; echo $line >a/b/hosts",
            "echo $line >a/b/hosts",
            "echo $line >new; mv new a/b/hosts",
            "mkdir -p c/b; echo $line >c/b/hosts; mv a gone; mv c a",
            "echo $line >real; ln -sf ../../real a/b/hosts",
            "echo $line >new; mv new real",
            "mkdir d; echo $line >d/hosts; rm -r a/b; ln -s /run/d a/b",
            "mkdir e; echo $line >e/hosts; ln -sfn ../e a/b",
            "echo $line >e/hosts"), 1):
        node.sh(f"cd /run; line='10.1.0.{number} cam'; {script}")
        wait_until(lambda: shared(node) == {"cam": [f"10.1.0.{number}"]}, 20,
                   what=script)
    node.sh("rm -r /run/e")
    wait_shared(node)
    assert states(node) == ["missing"]


def test_a_folder_patterns_and_reloads(net):
    node = net.node()
    node.write("/etc/hosts", "127.0.0.1 localhost\n127.0.1.1 n0\n"
               "fe00::0 ip6-localnet\nff02::1 ip6-allnodes\n"
               f"{node.ipv4} n0.example n0\n10.1.0.1 nas.lan a\n")
    for name in "a.1", "a~", ".a.swp", "a.dpkg-old", "below/a":
        node.write(f"/run/hosts.d/{name}",
                   f"10.1.0.2 {'cam1' if name == 'a.1' else 'stale'}\n")
    node.sh("mkfifo /run/hosts.d/pipe; ln -s ../linked /run/hosts.d/link")
    daemon = node.start_manetd()

    def descriptors():
        return sorted(
            str(path.readlink())
            for path in Path(f"/proc/{daemon.pid}/fd").glob("*")
            if path.is_symlink() and "anon_inode" in str(path.readlink()))

    status(node)
    unset = descriptors()
    files = {"host-files": ["/etc/hosts", "/run/hosts.d"]}
    reload(node, files)
    wait_shared(node, "nas", "a", "cam1")
    wait_answers(node, "1.0.1.10.in-addr.arpa", ["nas.n0.manet."], "PTR")
    node.write("/run/linked", "10.1.0.3 cam2\n")
    node.write("/run/hosts.d/leases", lease_line("wpad", "10.1.0.4")
               + lease_line("phone", "10.1.0.5"))
    wait_shared(node, "nas", "a", "cam1", "cam2", "phone")
    assert [each["message"] for each in findings(node)] == [
        "`host-files` gives 5 devices."]

    reload(node, {**files, "host-patterns": ["CAM*", "nas", "!*2"]})
    wait_shared(node, "nas", "cam1")
    reload(node, {})
    wait_shared(node)
    assert descriptors() == unset


def test_a_bad_line_is_logged_once(net):
    node = net.node()
    text = "\ufeff# Roof\r\n10.1.0.1 Cam\r\n10.1.0.300 typo\r\n"
    node.write("/run/hosts", text)
    node.start_manetd({"host-files": ["/run/hosts"]})
    wait_shared(node, "cam")
    node.write("/run/hosts", f"10.1.0.2 nas\n{text}10.1.0.3 \x1b[2J\n")
    wait_shared(node, "cam", "nas")
    assert [line for line in node.manetd.log.splitlines()
            if "warning" in line] == [
        f"manetd: warning: /run/hosts:{cause}; skipping the line"
        for cause in ("3: `10.1.0.300` is no address",
                      "5: `\ufffd[2J` is no host name")]
    assert "/run/hosts:4: `10.1.0.300`" in node.manetctl("status").stdout
    [finding] = findings(node)
    assert finding["status"] == "warning"
    assert "/run/hosts:4:" in finding["message"]


def test_files_that_the_units_user_cannot_read(net):
    node = net.node()
    node.write("/run/kea/leases", "10.1.0.1 early\n", 0o600)
    node.sh("chmod 700 /run/kea")
    node.configure({"host-files": ["/run/kea/leases"]})
    daemon = start_as_the_unit(node)
    wait_shared(node, "early")
    node.write("/run/kea/leases", "10.1.0.1 later\n", 0o600)
    wait_until(lambda: "later" in shared(node))
    daemon.stop()

    node.configure({"host-files": ["/run/hosts", "/tmp/no/dhcp.leases"]})
    daemon = start_as_the_unit(node, env={"RUNTIME_DIRECTORY": "/run/manet"})
    node.write("/run/hosts", "10.1.0.2 cam\n", 0o600)
    daemon.wait_log("cannot read /run/hosts: Permission denied; let")
    daemon.wait_log("dhcp.leases: .* the systemd unit hides /tmp")
    assert states(node) == ["forbidden", "hidden"]
    assert [each["status"] for each in findings(node)] == ["problem"] * 2
    node.sh("chmod a+r /run/hosts")
    wait_shared(node, "cam")


def test_keas_journal_is_read_with_its_companions(net):
    def rows(*leases):
        return KEA_HEADER + "".join(
            f"10.1.0.{number},02:00:00:00:00:0{number},,{lifetime},"
            f"{int(time.time()) + 3600},1,0,0,{name},0,\n"
            for number, name, lifetime in leases)

    node = net.node()
    journal = "/run/kea/leases4.csv"
    node.write(f"{journal}.2", rows((1, "oldest", 60), (2, "deleted", 60),
                                    (3, "renamed", 60)))
    node.write(f"{journal}.1", rows((3, "renamed-again", 60), (4, "old", 60)))
    node.write(f"{journal}.output", rows((5, "unfinished", 60)))
    node.write(journal, rows((2, "deleted", 0), (3, "new", 60)))
    node.start_manetd({"host-files": ["/run/kea"]})
    wait_shared(node, "oldest", "old", "new")
    node.write(f"{journal}.completed", rows((6, "merged", 60)))
    wait_shared(node, "merged", "new")


def test_a_real_kea(make_network):
    net = make_network(packages=[*PACKAGES, "kea-dhcp4-server"])
    node = net.node("lan")
    net.plug(node, node.name, "10.1.0.1/24")
    node.sh("mkdir -p /run/kea /run/lock/kea /var/lib/kea")
    node.write("/run/kea.json", json.dumps({"Dhcp4": {
        "interfaces-config": {"interfaces": ["eth0"]},
        "lease-database": {"type": "memfile", "lfc-interval": 1},
        "subnet4": [{"id": 1, "subnet": "10.1.0.0/24",
                     "pools": [{"pool": "10.1.0.100-10.1.0.199"}]}]}}))
    node.start_manetd({"host-files": ["/var/lib/kea"]})
    node.spawn("kea-dhcp4", "-c", "/run/kea.json").wait_log("DHCP4_STARTED")
    camera = Host(net, "camera", "Cam.example", "02:00:00:00:00:01")
    address = camera.join(node)
    wait_until(lambda: shared(node) == {"cam": [address]})

    wait_until(lambda: address in node.sh("cat /var/lib/kea/*.2", check=False))
    node.stop_manetd()
    node.start_manetd()
    wait_shared(node, "cam")
    camera.leave()
    wait_shared(node)
    assert "warning" not in node.manetd.log


def test_limits_and_odd_paths_are_reported(net):
    node = net.node()
    node.write("/run/many",
               "".join(f"fd01::{i:x} d{i}\n" for i in range(4097)))
    node.write("/run/endless", ("10.1.0.1" + " a" * 1000 + "\n") * 132)
    node.sh("cd /run; truncate -s 9M large; mkfifo pipe; ln -s loop loop")
    files = {"host-files": [f"/run/{name}" for name in (
        "endless", "large", "pipe", "loop", "many")]}
    node.start_manetd(files)
    for cause in ("endless: the files have too many entries",
                  "large: it is larger than 8 MiB", "pipe: it is no regular",
                  "loop: Too many levels", "too many devices: .* 4096"):
        node.manetd.wait_log(cause)
    assert [each["status"] for each in findings(node)] == [
        *["problem"] * 4, "warning"]
    # A new port starts the node again under another ID.
    reload(node, {**files, "port": 5400})
    wait_until(lambda: len(shared(node)) == 4096)
