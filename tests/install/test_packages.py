"""The Debian packages, built from a fresh copy and put on a throwaway root."""

import configparser
import itertools
import re
import select
import shlex
import socket
import subprocess

import pytest

from testbed import build, wait_until

CONFIG = "/etc/manet/manet.conf"
# HTTPServer would ask DNS for the host's own name.
WEB_SERVER = """import http.server, socketserver
socketserver.TCPServer(("", 80),
                       http.server.SimpleHTTPRequestHandler).serve_forever()"""


@pytest.fixture(scope="module")
def output(debs):
    return debs["manetd"].parent


@pytest.fixture(scope="module")
def contents(output, debs):
    """One tree with the files of all three packages."""
    for deb in debs.values():
        build.host_run("dpkg-deb", "-x", str(deb), "contents", cwd=output)
    build.merge_usr(output / "contents")
    return output / "contents"


def next_version(deb, folder):
    """The same package under a higher version."""
    tree = folder / deb.stem
    build.host_run("dpkg-deb", "-R", str(deb), str(tree), cwd=folder)
    control = tree / "DEBIAN/control"
    control.write_text(re.sub(r"(?m)^Version: .*", r"\g<0>.1",
                              control.read_text()))
    build.host_run("dpkg-deb", "-Znone", "-b", str(tree), deb.name, cwd=folder)
    return folder / deb.name


def service_of(root, unit):
    parser = configparser.ConfigParser(strict=False, interpolation=None)
    parser.read(root / "usr/lib/systemd/system" / unit)
    return parser["Service"]


def start_as_the_unit_does(node, service, *wrapper):
    user = service["User"]
    node.run("install", "-d", "-o", user, "-g", user,
             f"/run/{service['RuntimeDirectory']}",
             f"/var/lib/{service['StateDirectory']}")
    capabilities = ",".join(
        "+" + name.removeprefix("CAP_").lower()
        for name in service["AmbientCapabilities"].split())
    return node.spawn(
        "setpriv", f"--reuid={user}", f"--regid={user}", "--init-groups",
        "--no-new-privs", f"--inh-caps={capabilities}",
        f"--ambient-caps={capabilities}", *wrapper,
        *shlex.split(service["ExecStart"]))


def test_lintian_has_nothing_to_say(output):
    # No one Standards-Version is current on both Debian 12 and 13.
    result = subprocess.run(
        ["lintian", "--allow-root", "--fail-on=error,warning,info",
         "--suppress-tags=out-of-date-standards-version",
         "--display-info", *output.glob("*.changes")],
        text=True, capture_output=True)
    assert result.returncode == 0, result.stdout + result.stderr


def test_programs_are_fully_hardened(contents):
    programs = [path for path in contents.rglob("*") if path.is_file()
                and path.read_bytes().startswith(b"\x7fELF")]
    assert {"manetd", "manetctl", "manet-gatewayd", "manet-lease",
            "libnss_manet.so.2"} <= {path.name for path in programs}
    for program in programs:
        elf = build.host_run("readelf", "-Whld", "--dyn-syms", str(program),
                             cwd=contents)
        for mark in (r"Type: +DYN", "GNU_RELRO", "BIND_NOW", "GNU_STACK.* RW ",
                     "__stack_chk_fail", r"__\w+_chk@"):
            assert re.search(mark, elf), f"{program.name} lacks {mark}"


@pytest.mark.parametrize("unit", [
    "manetd.service", "manet-gatewayd.service", "manet-lease.service"])
def test_units_are_sandboxed(throwaway, debs, unit):
    root = throwaway.sandbox
    root.run("dpkg", "-i", *debs.values())
    root.sh("mount -n -t tmpfs tmpfs /tmp")
    path = f"/lib/systemd/system/{unit}"
    verify = root.run("systemd-analyze", "verify", path)
    assert unit not in verify.stdout + verify.stderr
    report = root.run("systemd-analyze", "security", "--offline=true", path)
    assert float(re.search(r"exposure level for \S+ ([\d.]+)",
                           report.stdout)[1]) <= 2.0


def test_upgrade_keeps_choices_and_purge_leaves_nothing(throwaway, debs,
                                                        tmp_path):
    root = throwaway.sandbox
    root.write("/etc/nsswitch.conf", "passwd: files\nhosts: files dns\n")
    root.run("dpkg", "-i", *debs.values())
    root.run("manetd", "--check")
    enabled = "/etc/systemd/system/multi-user.target.wants/manetd.service"
    root.run("test", "-L", enabled)
    chosen = "passwd: files\nhosts: files manet dns\n"
    root.write("/etc/nsswitch.conf", chosen)
    root.write(CONFIG, "ttl = 20;\n")
    root.write("/var/lib/manet/state", "kept\n")

    root.run("dpkg", "-i", *(next_version(deb, tmp_path)
                             for deb in debs.values()))
    assert root.read("/etc/nsswitch.conf") == chosen
    assert root.read(CONFIG) == "ttl = 20;\n"
    assert root.read("/var/lib/manet/state") == "kept\n"

    root.run("dpkg", "--purge", *debs)
    assert root.read("/etc/nsswitch.conf") == chosen.replace(" manet", "")
    assert root.sh("find /etc /var/lib /usr/bin /usr/sbin /usr/share/man "
                   "/usr/share/doc /usr/lib/systemd -name '*manet*'") == ""


def allowed_system_calls(root, unit):
    def expand(name):
        if not name.startswith("@"):
            return {name}
        listing = root.run("systemd-analyze", "syscall-filter", name).stdout
        return set().union(*map(expand, re.findall(r"(?m)^ +([@\w-]+)$",
                                                   listing)))

    allowed = set()
    for deny, names in re.findall(r"(?m)^SystemCallFilter=(~?)(.*)",
                                  root.read(f"/lib/systemd/system/{unit}")):
        calls = set().union(*map(expand, names.split()))
        allowed = allowed - calls if deny else allowed | calls
    return allowed


def test_main_job_as_the_unit_runs_it(throwaway, debs, contents, main_job):
    root = throwaway.sandbox
    root.write("/etc/nsswitch.conf",
               "passwd: files\ngroup: files\nhosts: files dns\n")
    root.run("dpkg", "-i", debs["libnss-manet"], debs["manetd"])
    nodes = throwaway.chain(5)
    throwaway.add_static_routes()
    service = service_of(contents, "manetd.service")
    traced = start_as_the_unit_does(nodes[0], service, "strace", "-D", "-o",
                                    "/run/manet/trace")
    for node in nodes[1:]:
        start_as_the_unit_does(node, service)
    main_job(nodes)

    assert traced.stop() == 0
    wait_until(lambda: "+++ exited" in nodes[0].read("/run/manet/trace"))
    used = set(re.findall(r"(?m)^(\w+)\(", nodes[0].read("/run/manet/trace")))
    assert "bind" in used
    assert used - allowed_system_calls(root, "manetd.service") == set()


def test_far_node_among_tethers_lans_and_silent_dns(throwaway, debs, contents):
    """n0 ))) n1 ))) n2, on an IPv4 mesh, with no config file."""
    root = throwaway.sandbox
    root.write("/etc/nsswitch.conf",
               "passwd: files\ngroup: files\nhosts: files dns\n")
    root.run("dpkg", "-i", debs["libnss-manet"], debs["manetd"])
    root.run("rm", CONFIG)
    throwaway.family = "ipv4"
    nodes = throwaway.chain(3)
    throwaway.add_static_routes()
    servers = []
    for node in nodes:
        throwaway.plug(node, f"tether of {node}", "192.168.2.2/24")
        throwaway.plug(node, f"LAN of {node}", f"192.168.1.{node.number}0/24")
        router = throwaway.node(f"router{node.number}", radio=False)
        throwaway.plug(router, f"LAN of {node}", "192.168.1.1/24")
        servers.append(router.socket(socket.AF_INET))
        servers[-1].bind(("192.168.1.1", 53))
        node.ip("route add default via 192.168.1.1")
        node.write("/etc/resolv.conf", "nameserver 192.168.1.1\n")
        node.spawn("/usr/bin/python3", "-c", WEB_SERVER, cwd="/etc")
        wait_until(lambda: node.listens(80, "tcp"))
        start_as_the_unit_does(node, service_of(contents, "manetd.service"))

    for near, far in itertools.permutations(nodes, 2):
        assert near.wait_resolves(far.fqdn, user="nobody") == [far.ipv4]
        assert near.resolve(far.fqdn, "ahosts") == [far.ipv4]
        assert f"from {far.fqdn} ({far.ipv4})" in near.sh(
            f"ping -c1 {far.fqdn}")
        assert near.sh(f"curl -sS {far.fqdn}/hostname") == f"{far.name}\n"
    for database in ("hosts", "ahosts"):
        assert nodes[0].resolve("nobody.manet", database) == []
    assert select.select(servers, [], [], 0)[0] == []

    nodes[0].spawn("getent", "hosts", "www.example")
    assert select.select(servers, [], [], 30)[0] == servers[:1]
    for server in servers:
        server.close()
