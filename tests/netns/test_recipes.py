"""docs/recipes.md, with the files taken from the page itself.

    home ))) relay ))) rover
"""

import re

import pytest

import callers
from testbed import wait_until
from testbed.build import LIBDIR
from testbed.manual import commands, write_files

PAGE = "recipes.md"
NO_NSS = "Programs that do not use NSS"
NODE_JS = """require("dns").resolve4(process.argv[1], (error, found) =>
    console.log(error ? "" : found.join(" ")))"""


@pytest.fixture
def mesh(make_network):
    def make(packages=(), users=(), recipe=None, config=None):
        net = make_network(packages=packages)
        for user in users:
            net.add_user(user)
        home, _, rover = net.chain(["home", "relay", "rover"])
        net.add_static_routes()
        if recipe:
            write_files(PAGE, recipe, home)
        net.start_manetd(config)
        home.wait_resolves("rover.manet", rover.ipv6)
        return net, home, rover

    return make


def dig(node, server, *question):
    return node.run("dig", "+short", f"@{server}", *question,
                    check=False).stdout.split()


def start_usual_server(net, home):
    """DNS at 192.0.2.53 on a wired network, which knows www.example."""
    server = net.node("server", radio=False)
    net.plug(home, "lan", "192.0.2.1/24")
    net.plug(server, "lan", "192.0.2.53/24")
    server.spawn("dnsmasq", "--no-daemon", "--no-resolv",
                 "--conf-file=/dev/null", "--local=/example/manet/",
                 "--host-record=www.example,192.0.2.80")
    wait_until(lambda: server.listens(53))


def check_programs_without_nss(home, rover):
    musl = callers.install(home, "addresses", "musl-gcc", "-static")
    # No cache knows these, so the usual server would deny them first.
    aliases = [f"alias{number}" for number in range(10)]
    rover.reload_manetd({"directory": False, "aliases": aliases})
    for alias in aliases:
        rover.manetd.wait_log(f"holding the name {alias}.manet")
        assert set(home.run(musl, f"{alias}.manet").stdout.split()) == {
            rover.ipv6, rover.ipv4}

    for program in ([musl], ["dig", "+short"], ["node", "-e", NODE_JS]):
        def ipv4(name):
            output = home.run(*program, name, check=False).stdout
            return [word for word in output.split() if ":" not in word]

        assert ipv4("rover.manet") == [rover.ipv4]
        assert ipv4("www.example") == ["192.0.2.80"]
        assert ipv4("nobody.manet") == ipv4("nobody.example") == []


def test_dnsmasq(mesh):
    net, home, rover = mesh(recipe="dnsmasq")
    laptop = net.node("laptop", radio=False)
    net.plug(home, "lan", "192.0.2.1/24")
    net.plug(laptop, "lan", "192.0.2.2/24")
    laptop.write("/etc/resolv.conf", "nameserver 192.0.2.1\n")
    laptop.set_hosts_line("files dns")
    net.wait_directory([home, rover])
    home.spawn("dnsmasq", "--no-daemon", "--no-resolv", "--stop-dns-rebind",
               "--conf-file=/etc/dnsmasq.d/manet.conf")
    laptop.wait_resolves("rover.manet", rover.ipv6)
    assert dig(laptop, "192.0.2.1", "rover.manet") == [rover.ipv4]
    assert laptop.reverse(rover.ipv4) == "rover.manet"
    assert laptop.reverse(rover.ipv6) == "rover.manet"


def test_systemd_resolved(mesh):
    net, home, rover = mesh(["systemd-resolved"], ["systemd-resolve"],
                            "systemd-resolved", {"directory": False})
    start_usual_server(net, home)
    # What systemd-networkd leaves behind after DHCP.
    home.write(f"/run/systemd/netif/links/{home.if_index('eth0')}",
               "ADMIN_STATE=configured\nOPER_STATE=routable\nDNS=192.0.2.53\n")
    home.spawn("/usr/lib/systemd/systemd-resolved")
    wait_until(lambda: dig(home, "127.0.0.53", "rover.manet") == [rover.ipv4])
    assert dig(home, "127.0.0.53", "rover.manet", "AAAA") == [rover.ipv6]
    wait_until(lambda: dig(home, "127.0.0.53", "www.example")
               == ["192.0.2.80"])
    home.write("/etc/resolv.conf", "nameserver 127.0.0.53\n")
    check_programs_without_nss(home, rover)


def test_programs_that_do_not_use_nss(mesh):
    net, home, rover = mesh(recipe=NO_NSS, config={"directory": False})
    start_usual_server(net, home)
    home.spawn("dnsmasq", "--no-daemon",
               "--conf-file=/etc/dnsmasq.d/local.conf")
    wait_until(lambda: home.listens(53))
    check_programs_without_nss(home, rover)


def start_container(home):
    """A root with getent, the C library and the page's mounts. No network."""
    root = "/run/container"
    write_files(PAGE, "Containers", home, root)
    command, = commands(PAGE, "Containers")
    mounts = re.findall(r"-v (\S+):(\S+):ro", command.replace(
        "$module", f"{LIBDIR}/libnss_manet.so.2"))
    assert len(mounts) == 2
    home.sh(f"cp --parents /usr/bin/getent "
            f"$(ldd /usr/bin/getent | grep -o '/[^ ]*') {root}")
    for outside, inside in mounts:
        make = "mkdir" if home.path(outside).is_dir() else "touch"
        home.sh(f"mkdir -p $(dirname {root}{inside}); {make} {root}{inside}; "
                f"mount -n --bind -o ro {outside} {root}{inside}")

    def getent(key):
        result = home.run("unshare", "--net", "chroot", "--userspec=1:1", root,
                          "/usr/bin/getent", "hosts", key, check=False)
        assert result.returncode in (0, 2), result
        return result.stdout.split()

    return getent


def test_container(mesh):
    net, home, rover = mesh()
    net.wait_directory()
    getent = start_container(home)
    assert getent("rover.manet") == [rover.ipv6, "rover.manet"]
    assert getent(rover.ipv4) == [rover.ipv4, "rover.manet"]

    # After a restart, with other settings and nothing in the cache.
    for node in net.nodes:
        node.stop_manetd()
    assert getent("rover.manet") == []
    net.start_manetd({"domain": "adhoc", "directory": False})
    wait_until(lambda: getent("rover.adhoc") == [rover.ipv6, "rover.adhoc"])


def test_nscd(mesh):
    _, home, rover = mesh(["nscd"], recipe="nscd", config={"ttl": 2})
    home.path("/run/nscd").mkdir()
    nscd = home.spawn("nscd", "--debug")
    nscd.wait_ready(home.path("/run/nscd/socket").exists, "listening")
    wait_until(lambda: home.resolve("rover.manet", "ahosts")
               and 'GETAI (rover.manet)' in nscd.log)
    assert set(home.resolve("rover.manet", "ahosts")) == {rover.ipv6,
                                                          rover.ipv4}
    assert home.resolve("late.manet", "ahosts") == []

    rover.reload_manetd({"ttl": 2, "aliases": ["late"]})
    rover.ip("address add fd00::77/128 dev wlan0")
    home.ip("route add fd00::77/128 dev wlan0")
    home.wait_resolves("late.manet", rover.ipv6, database="ahosts")
    home.wait_resolves("rover.manet", "fd00::77", 60, database="ahosts")


def test_avahi(mesh):
    net, home, rover = mesh(["avahi-daemon", "libnss-mdns"], ["avahi"],
                            "Avahi")
    for node in (home, net["relay"]):
        node.write("/etc/avahi/avahi-daemon.conf",
                   "[server]\nenable-dbus=no\n")
        node.spawn("avahi-daemon", "--no-chroot", "--no-rlimits")
    home.wait_resolves("relay.local", net["relay"].ipv4, database="ahostsv4")
    assert home.resolve("rover.manet") == [rover.ipv6]
    assert dig(home, "::1", "-p", "5354", "relay.manet") == [net["relay"].ipv4]


def test_ssh(mesh):
    _, home, rover = mesh(["openssh-server"], ["sshd", "pilot"], "ssh")
    for node in (home, rover):
        node.run("ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f",
                 "/run/key")
    rover.write("/run/pilot.keys", home.read("/run/key.pub"))
    rover.path("/run/sshd").mkdir()
    home.write("/run/known", "rover.manet " + rover.read("/run/key.pub"))
    sshd = rover.spawn("/usr/sbin/sshd", "-De", "-f", "/dev/null", "-h",
                       "/run/key", "-o", "AuthorizedKeysFile=/run/%u.keys")
    sshd.wait_log("listening on ::")
    for name in ("rover.manet", "rover"):
        assert home.run(
            "ssh", "-F", "/etc/ssh/ssh_config.d/manet.conf", "-i", "/run/key",
            "-o", "IdentitiesOnly=yes", "-o", "BatchMode=yes", "-o",
            "UserKnownHostsFile=/run/known", f"pilot@{name}",
            "hostname").stdout == "rover\n"
