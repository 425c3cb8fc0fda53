"""Three machines with the packages installed. They boot once for all tests.

`home` is the guest itself, where AppArmor is in force. `relay` and `rover` are
containers in it.
"""

import pytest

import radios
from testbed import debs, manual
from testbed.guest import Host, Qemu
from testbed.guest_image import image

# Back to what the packages installed, with no interface but lo.
RESET = """
systemctl stop babeld chrony 'test-*'
for name in $(ip -br link | awk '$1 != "lo" { print $1 }'); do
    ip link del $name
done
sysctl -q net.ipv4.ip_forward=0 net.ipv6.conf.all.forwarding=0
: >/etc/resolv.conf
if ! diff -r /root/manet /etc/manet || ! manetctl status; then
    rm -r /etc/manet; cp -a /root/manet /etc/
    systemctl restart manetd
fi
"""


@pytest.fixture(scope="session")
def packages(tmp_path_factory):
    folder = tmp_path_factory.mktemp("packages")
    return {**debs.build_debs(folder),
            "manet-bridge": next(folder.glob("manet-bridge_*.deb"))}


@pytest.fixture(scope="session")
def guest(packages, tmp_path_factory):
    needed = set().union(*map(debs.dependencies, packages.values()))
    disk = image(needed - packages.keys())
    qemu = Qemu(disk, tmp_path_factory.mktemp("guest") / "console")
    yield Host(qemu, "home")
    qemu.close()


def install(host, packages):
    for deb in packages.values():
        host.write(f"/home/pilot/{deb.name}", deb.read_bytes())
    command, = manual.commands("getting-started.md", "Install")
    host.sh(f"echo y | {command}", user="pilot")
    host.sh("systemctl is-active manetd; cp -a /etc/manet /root/")


def let_pilot_log_in(client, server):
    """With keys, since nobody is there to type a password or to say yes."""
    host_key = server.sh("cat /etc/ssh/ssh_host_ed25519_key.pub")
    key = client.sh(f"""ssh-keygen -q -t ed25519 -N '' -f ~/.ssh/id_ed25519
        echo '{server.fqdn} {host_key}' >.ssh/known_hosts
        cat .ssh/id_ed25519.pub""", user="pilot")
    server.sh(f"mkdir .ssh; echo '{key}' >.ssh/authorized_keys", user="pilot")


@pytest.fixture(scope="session")
def installed(guest, packages):
    hosts = [guest, *map(guest.boot_container, ("relay", "rover"))]
    for host in hosts:
        install(host, packages)
    let_pilot_log_in(hosts[0], hosts[2])
    return hosts


@pytest.fixture
def hosts(installed):
    """home, relay and rover as the packages left them, each with a wlan0.

    The radios are down, and all in range of each other.
    """
    radios.plug(installed[0], installed)
    yield installed
    radios.unplug(installed[0])
    for host in installed:
        host.sh(RESET)
        host.wait("test $(manetctl who | grep -cF .manet) = 1")
