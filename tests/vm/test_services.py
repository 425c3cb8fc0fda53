"""The packages under systemd and AppArmor, with rover as the neighbour."""

import re

import pytest

import radios
from testbed import manual

CONFIG = "/etc/manet/manet.conf"


@pytest.fixture
def pair(hosts):
    home, _, rover = hosts
    for number, host in ((1, home), (3, rover)):
        host.sh(radios.IBSS + f"ip address add 10.0.0.{number}/24 dev wlan0")
    radios.assert_all_listed([home, rover])
    return home, rover


def main_pid(host, unit="manetd"):
    return host.sh(f"systemctl show -p MainPID --value {unit}").strip()


def key_name(host, file):
    return host.sh(f"cat /etc/manet/{file}").split('"')[1]


def assert_reload_fails(host, cause):
    host.sh("journalctl -q -n1 --cursor-file=/run/cursor")
    assert host.attempt("systemctl reload manetd")[0] != 0
    host.wait(f"journalctl -u manetd --after-cursor=$(cat /run/cursor) "
              f"| grep '{cause}'")
    for command in ("status", "doctor"):
        assert re.search(cause, host.attempt(f"manetctl {command}")[1], re.S)


def test_a_reload_applies_or_fails_with_its_cause(pair):
    home, rover = pair
    pid = main_pid(home)
    home.sh(f"echo 'aliases = [\"www\"];' >>{CONFIG}; systemctl reload manetd")
    rover.wait("getent hosts www.manet")

    home.sh("umask 077; manetctl keygen >/etc/manet/root.key")
    for setting, cause in (("tll = 5;", "tll"),
                           ('listen = ["127.0.0.153:53"];', "127.0.0.153"),
                           ('key-file = "root.key";', "root.key.*restart")):
        home.sh(f"echo '{setting}' >>{CONFIG}")
        assert_reload_fails(home, cause)
        rover.wait("manetctl resolve --force www.manet")
        home.sh(f"sed -i '$d' {CONFIG}; systemctl reload manetd")
    assert main_pid(home) == pid

    home.sh(f"echo '{setting}' >>{CONFIG}; systemctl restart manetd")
    assert key_name(home, "root.key") in home.sh("manetctl status")


def test_key_steps(pair):
    home, rover = pair
    make, copy, turn_on = manual.commands("configuration.md", "Keys")
    for step in (make, copy, turn_on):
        home.sh(step, user="pilot")
    home.wait("! manetctl resolve --force rover.manet")
    rover.sh(turn_on, user="pilot")
    radios.assert_reaches(home, rover)

    secret = home.sh("awk -F'\"' '/secret/ { print $2 }' /etc/manet/mesh.key")
    for host in pair:
        assert key_name(host, "mesh.key") in host.sh("manetctl status")
        assert host.sh(
            f"grep -rlFs -D skip {secret.strip()} /etc/manet /home /root /tmp "
            "/run/manet /var/lib/manet /var/log") == "/etc/manet/mesh.key\n"
        assert host.attempt("cat /etc/manet/mesh.key", user="pilot")[0] != 0
        host.sh("/usr/sbin/manetd --check", user="pilot")
    home.wait("manetctl doctor rover.manet", user="pilot")


def test_recovery_from_a_crash_and_from_trouble_in_run(pair):
    home, rover = pair
    pid = main_pid(rover)
    rover.sh(f"kill -KILL {pid}")
    rover.wait(f"test ! -e /proc/{pid}; manetctl status")

    for loss in ("/run/manet/*", "/run/manet"):
        rover.sh(f"rm -r {loss}")
        rover.wait("test -e /run/manet/cache; manetctl status")
        radios.assert_reaches(rover, home)

    rover.sh("""systemctl stop manetd; rm /run/manet/*
        fallocate -l $(df -B1 --output=avail /run | tail -1) /run/filler""")
    try:
        rover.sh("systemctl start manetd")
        home.wait("manetctl resolve --force rover.manet")
        assert "No space left" in rover.sh("manetctl status")
    finally:
        rover.sh("rm /run/filler")
    rover.wait("test -e /run/manet/cache")


def assert_chrony_resolves(host, name, address):
    host.sh(f"echo server {name} >/etc/chrony/chrony.conf\n"
            "dmesg --clear; systemctl restart chrony")
    assert "(enforce)" in host.sh(
        f"cat /proc/{main_pid(host, 'chrony')}/attr/current")
    host.wait(f"chronyc -n sources | grep -Fw {address}")
    assert "DENIED" not in host.sh("dmesg")


def test_confined_chrony(pair):
    home, rover = pair
    assert_chrony_resolves(home, rover.fqdn, "10.0.0.3")

    # With a key and no directory, the module must ask the daemon.
    key = home.sh("manetctl keygen | cat")
    for host in pair:
        host.sh(f"""echo '{key}' >/etc/manet/mesh.key
            echo 'key-file = "mesh.key"; directory = false;' >>{CONFIG}
            systemctl reload manetd""")
    rover.wait("manetctl resolve home.manet")
    assert_chrony_resolves(home, rover.fqdn, "10.0.0.3")


def test_gateway_units(pair):
    home, rover = pair
    home.sh("""apt-get install ~pilot/manet-gateway_*.deb
        cd /usr/share/doc/manet-gateway/examples
        cp gateway.conf home.example.zone lease.conf /etc/manet/""")
    home.sh(manual.commands("gateway.md", "Set-up")[0])

    def dig(name):
        return rover.sh(f"dig +short +timeout=30 @10.0.0.1 {name}").strip()

    assert dig("ns.home.example") == "192.0.2.1"
    assert dig("rover.manet") == "10.0.0.3"
    home.sh("echo 'www A 192.0.2.80' >>/etc/manet/home.example.zone\n"
            "systemctl reload manet-gatewayd")
    rover.wait("dig +short @10.0.0.1 www.home.example | grep 192.0.2.80")
    home.sh("echo 'bad A 192.0.2' >>/etc/manet/home.example.zone")
    assert home.attempt("systemctl reload manet-gatewayd")[0] != 0
    assert dig("www.home.example") == "192.0.2.80"
    home.sh("sed -i '$d' /etc/manet/home.example.zone")

    # A lease that could not be delivered before a shutdown.
    home.sh("""systemctl stop manet-gatewayd
        install -m 600 /etc/manet/gateway.key /etc/manet/lease.key
        sed -i s/192.0.2.1/10.0.0.1/ /etc/manet/lease.conf
        systemd-run --wait -E DNSMASQ_TIME_REMAINING=3600 \\
            -E DNSMASQ_SUPPLIED_HOSTNAME=laptop.home.example \\
            manet-lease add 34:56:78:9a:bc:de 10.1.0.5 laptop
        systemctl start manet-gatewayd manet-lease""")
    rover.wait("dig +short @10.0.0.1 laptop.home.example | grep 10.1.0.5")
    home.wait("systemctl show manet-lease | grep -x ActiveState=inactive")
    home.sh("apt-get purge -y manet-gateway; ! pgrep manet-gatewayd")


def test_bridge_unit(pair):
    """The radio is the LAN here, and rover's Avahi is the printer."""
    home, rover = pair
    rover.write("/etc/avahi/services/ipp.service", b"""<service-group>
        <name>Lab</name><service><type>_ipp._tcp</type><port>631</port>
        </service></service-group>""")
    rover.sh("""systemctl start avahi-daemon
        systemd-run --unit=test-wiki manetctl publish _http._tcp 8080""")
    home.sh("""apt-get install ~pilot/manet-bridge_*.deb
        test "$(systemctl is-active manet-bridge)" = inactive
        echo 'interfaces = "wlan0"; publish = "_ipp._tcp";' \\
            >/etc/manet/bridge.conf
        systemctl restart manet-bridge""")
    rover.wait("manetctl services | grep 'rover.home.manet.*Lab'")
    rover.wait("avahi-browse -tp _http._tcp | grep 8080")
    pid = main_pid(home, "manet-bridge")
    assert home.sh(f"stat -c %U /proc/{pid}/fd") == "manet-bridge\n"
    assert home.sh(f"ls /proc/{pid}/root/etc/manet") == "bridge.conf\n"

    home.sh("apt-get purge -y manet-bridge; ! pgrep manet-bridge")
    rover.wait("! manetctl services | grep Lab")
    for host in pair:
        host.sh("systemctl stop avahi-daemon.socket avahi-daemon")
