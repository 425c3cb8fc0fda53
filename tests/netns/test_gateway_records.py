"""The zone file beside the dynamic records, and the commands for them."""

import re

import dns.rcode as rcode
import pytest

from testbed import SOURCE, wait_until
from testbed.config import render
from testbed.gateway import (CONFIG_FILE, KEY_FILE, Client, Gateway, Key,
                             update, zone_config, zone_text)

ZONE, REVERSE = "home.example", "10.in-addr.arpa"
KEY = Key("updates")
OURS, THEIRS = "AAABxLmlskllE0MVjd57zHcW", "AAABAAAA"
SMALL_DISK = ["sh", "-c", "mkdir -p /run/small; mountpoint -q /run/small || "
              'mount -t tmpfs -o size=1m tmpfs /run/small; exec "$0"']


class Home:
    def __init__(self, net, records="", reverse="", prefix=(), **settings):
        self.node = node = net.node(radio=False)
        self.gateway = Gateway(node, {"zones": [
            zone_config(node, ZONE, records, KEY),
            zone_config(node, REVERSE, reverse, KEY)], **settings}, [KEY],
            prefix)
        self.client = Client(node)

    def edit(self, records, restart=False):
        self.node.write(f"/etc/manet/{ZONE}.zone", zone_text(records))
        if restart:
            self.gateway.process.kill()
            self.gateway.start()
        else:
            assert "reloaded" in self.gateway.reload()

    def values(self, name, kind="A"):
        return self.client.values(f"{name}.{ZONE}", kind)

    def send(self, *steps, lease=(), zone=ZONE):
        message = update(zone, KEY, *lease)
        for action, *arguments in steps:
            getattr(message, action)(*arguments)
        return self.client.send(message).rcode()

    def claim(self, name, address, dhcid=OURS, lease=()):
        """RFC 4703, 5.3.1."""
        return self.send(("absent", name), ("add", name, 60, "A", address),
                         ("add", name, 60, "DHCID", dhcid), lease=lease)

    def move(self, name, address, lease=()):
        """RFC 4703, 5.3.2, which does not repeat the DHCID."""
        return self.send(("present", name, "DHCID", OURS),
                         ("replace", name, 60, "A", address), lease=lease)

    def dynamic(self, *arguments, command="dynamic"):
        return [(row["name"].removesuffix(f".{ZONE}"), row["type"],
                 row["state"])
                for row in self.node.manetctl_json(command, *arguments)]


@pytest.mark.parametrize("restart", [False, True])
def test_a_change_of_ttl_copies_nothing_from_the_file(net, restart):
    home = Home(net, "www A 192.0.2.10\n")
    home.send(("add", "www", 60, "A", "192.0.2.20"))
    assert home.values("www") == ["192.0.2.10", "192.0.2.20"]
    home.send(("delete", "www", "A", "192.0.2.20"))
    home.send(("replace", "www", 30, "A", "192.0.2.10"))
    assert home.client.ask(f"www.{ZONE}").answer[0].ttl == 300
    home.edit("www A 192.0.2.11\n", restart)
    assert home.values("www") == ["192.0.2.11"]
    home.edit("", restart)
    assert home.client.ask(f"www.{ZONE}").rcode() == rcode.NXDOMAIN


@pytest.mark.parametrize("lease", [(), (600,)], ids=["kea", "leased"])
@pytest.mark.parametrize("fixed", ["10.0.0.1", "10.0.0.50"])
def test_a_fixed_address_outlasts_the_registration(net, fixed, lease):
    home = Home(net)
    assert home.claim("rover", "10.0.0.1", lease=lease) == rcode.NOERROR
    home.edit(f"rover A {fixed}\n")
    assert home.move("rover", "10.0.0.1", lease) == rcode.NOERROR
    assert home.values("rover") == [fixed]
    assert home.dynamic() == [("rover", "A", "overridden"),
                              ("rover", "DHCID", "served")]
    assert home.send(("present", "rover", "DHCID", OURS),
                     ("delete", "rover")) == rcode.NOERROR
    home.edit(f"rover A {fixed}\n", restart=True)
    assert (home.values("rover"), home.dynamic()) == ([fixed], [])
    assert home.claim("rover", "10.0.0.2", THEIRS) == rcode.YXDOMAIN


def test_the_end_of_a_lease_leaves_the_files_records(net):
    home = Home(net, "www A 192.0.2.10\n", f"1.0.0 PTR www.{ZONE}.\n")
    home.send(("replace", "www", 60, "A", "192.0.2.10", "10.0.0.1"),
              lease=[1])
    wait_until(lambda: home.values("www") == ["192.0.2.10"])
    assert home.client.ask(f"www.{ZONE}").answer[0].ttl == 300
    for release in ("PTR", f"www.{ZONE}."), ():
        assert home.send(("delete", "1.0.0", *release), zone=REVERSE) == 0
        assert home.client.values(f"1.0.0.{REVERSE}", "PTR") == [
            f"www.{ZONE}."]


@pytest.mark.parametrize("lease", [(), (600,)], ids=["kea", "leased"])
def test_a_dhcid_lasts_as_long_as_the_address(net, lease):
    home = Home(net)
    home.claim("rover", "10.0.0.1", lease=[3])
    home.claim("clock", "10.0.0.9", lease=[3])
    assert home.move("rover", "10.0.0.2", lease) == rcode.NOERROR
    wait_until(lambda: not home.values("clock"))
    assert home.move("rover", "10.0.0.3", lease) == rcode.NOERROR
    serial = home.client.serial(ZONE)
    home.edit("", restart=True)
    assert home.client.serial(ZONE) == serial
    assert home.move("rover", "10.0.0.4", lease) == rcode.NOERROR
    home.send(("delete", "rover", "A"))
    assert home.claim("rover", "10.0.0.5", THEIRS) == rcode.NOERROR


def test_each_edit_on_a_full_disk_has_its_own_serial(net):
    home = Home(net, prefix=SMALL_DISK, state_directory="/run/small/state")
    home.node.run("sh", "-c", "cat /dev/zero >/run/small/filler", check=False)
    names = (f"h{n}.{'x' * 60}" for n in range(500))
    assert any(home.claim(name, "10.0.0.1") == rcode.SERVFAIL
               for name in names)
    serials = [home.client.serial(ZONE)]
    for host, restart in enumerate([False, False, True, True, False, True]):
        if host == 5:
            home.node.sh("rm /run/small/filler")
        home.edit(f"www A 192.0.2.{host}\n", restart)
        assert home.values("www") == [f"192.0.2.{host}"]
        serials.append(home.client.serial(ZONE))
        assert host == 5 or "disk is full" in home.gateway.process.log
    assert serials == sorted(set(serials))


def test_dynamic_records_are_listed_and_dropped(net):
    home = Home(net, "www A 192.0.2.10\n")
    assert "no dynamic records" in home.node.manetctl("dynamic").stdout
    home.claim("rover", "10.0.0.1", lease=[600])
    home.send(("delete", "www"),
              ("add", "a.lab", 60, "A", "10.0.0.2", "10.0.0.3"))
    home.send(("add", "1.0.0", 60, "PTR", f"rover.{ZONE}."), zone=REVERSE)
    assert home.values("www") == []
    assert home.dynamic(ZONE) == [
        ("a.lab", "A", "served"), ("a.lab", "A", "served"),
        ("rover", "A", "served"), ("rover", "DHCID", "served"),
        ("www", "A", "hidden")]
    assert len(home.dynamic(f"LAB.{ZONE}.")) == 2
    assert home.dynamic("10.0.0.1") == [(f"1.0.0.{REVERSE}", "PTR", "served")]
    address = home.node.manetctl_json("dynamic", f"rover.{ZONE}")[0]
    assert 0 < address.pop("expires_s") <= 600
    assert address == {"name": f"rover.{ZONE}", "type": "A", "ttl": 300,
                       "data": "10.0.0.1", "zone": ZONE, "state": "served"}

    for words in ["dynamic"], ["drop", f"www.{ZONE}"]:
        denied = home.node.manetctl(*words, user="nobody", check=False)
        assert denied.returncode == 1 and "manet-gateway" in denied.stderr
    for words in [f"rover.{ZONE}", "--type", "TXT"], ["other.example"]:
        assert home.node.manetctl("drop", *words, check=False).returncode == 2
    serial = home.client.serial(ZONE)
    assert home.dynamic(f"a.lab.{ZONE}", "10.0.0.2", command="drop") == [
        ("a.lab", "A", "served")]
    assert "DHCID" in home.node.manetctl("drop", f"rover.{ZONE}").stdout
    home.node.manetctl("drop", f"www.{ZONE}", "--type", "A")
    for _ in "live", "restarted":
        assert [home.values(name) for name in ("a.lab", "rover", "www")] == [
            ["10.0.0.3"], [], ["192.0.2.10"]]
        assert home.client.serial(ZONE) == serial + 3
        home.edit("www A 192.0.2.10\n", restart=True)


def test_a_long_listing_is_whole(net):
    home = Home(net)
    message = update(ZONE, KEY)
    for number in range(1000):
        message.add(f"h{number}", 60, "A", "10.0.0.1")
    home.client.send(message, tcp=True)
    assert home.dynamic() == [(f"h{n}", "A", "served") for n in range(1000)]


def test_the_reload_flag_tells_the_outcome(net):
    home = Home(net)
    node = home.node
    node.write(f"/etc/manet/{ZONE}.zone",
               zone_text("$GENERATE 1-50000 h$ A 10.0.0.1\n"))
    node.run("manet-gatewayd", "--reload")
    assert home.values("h50000") == ["10.0.0.1"]
    node.write(CONFIG_FILE, render({**home.gateway.config,
                                    "listen": ["127.0.0.1"]}))
    node.run("manet-gatewayd", "--check")
    refused = node.run("manet-gatewayd", "--reload", check=False)
    assert refused.returncode == 1 and "cannot listen" in refused.stderr
    assert home.values("h50000") == ["10.0.0.1"]
    assert home.gateway.process.stop() == 0
    assert node.run("manet-gatewayd", "--reload", check=False).returncode == 1


def test_the_manuals_reverse_zone_works(net):
    node, key = net.node(radio=False), Key("cafe")
    section = (SOURCE / "docs/gateway.md").read_text().partition(
        "### A reverse zone")[2]
    group, text = re.findall(r"(?s)```\n(.*?)```", section)[:2]
    node.write(KEY_FILE, key.text, 0o600)
    node.write(CONFIG_FILE, f'key-file = "{KEY_FILE}"; zones = ({group});')
    node.write("/etc/manet/cafe.reverse.zone", text)
    node.spawn("manet-gatewayd").wait_log("is ready")
    client, zone = Client(node), "0.1.10.in-addr.arpa"
    message = update(zone, key, 600)
    message.add("57", 60, "PTR", f"rover.{ZONE}.")
    assert client.send(message).rcode() == rcode.NOERROR
    assert [client.values(f"{host}.{zone}", "PTR") for host in (12, 57)] == [
        [f"printer-12.{ZONE}."], [f"rover.{ZONE}."]]
