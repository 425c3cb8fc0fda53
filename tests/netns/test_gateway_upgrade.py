"""Databases of the previous release, and the stray rows that they hold."""

import pytest

from testbed.gateway import (Client, Gateway, Key, update, zone_config,
                             zone_text)

ZONE = "home.example"
KEY = Key("updates")
DHCID = "AAABxLmlskllE0MVjd57zHcW"
FILE = """
www A 192.0.2.10
fixed A 192.0.2.20
same A 192.0.2.30
kea A 192.0.2.40
gone A 192.0.2.50
"""


@pytest.mark.parametrize("end", ["stop", "kill"])
def test_strays_go_and_all_else_stays(net, end):
    node = net.node(radio=False)
    node.downgrade("manet-gatewayd")
    gateway = Gateway(node, {"zones": [zone_config(node, ZONE, FILE, KEY)]},
                      [KEY])
    client = Client(node)

    def send(action, name, *record, lease=()):
        message = update(ZONE, KEY, *lease)
        getattr(message, action)(name, *record)
        assert client.send(message).rcode() == 0

    def served():
        return {name: client.values(f"{name}.{ZONE}") for name in
                ("www", "fixed", "same", "kea", "gone", "plain", "rover")}

    send("add", "www", 60, "A", "10.0.0.1")
    send("delete", "www", "A", "10.0.0.1")
    for name, address, lease in (
            ("fixed", "10.0.0.2", [3600]), ("same", "192.0.2.30", [3600]),
            ("kea", "192.0.2.40", []), ("rover", "10.0.0.3", [3600])):
        send("replace", name, 60, "A", address, lease=lease)
        send("add", name, 60, "DHCID", DHCID, lease=lease)
    send("delete", "gone")
    send("add", "plain", 60, "A", "10.0.0.4")
    before, serial = served(), client.serial(ZONE)
    assert before["fixed"] == ["10.0.0.2"]
    assert client.ask(f"www.{ZONE}").answer[0].ttl == 60
    getattr(gateway.process, end)()

    node.upgrade()
    gateway.start()
    assert served() == {**before, "fixed": ["192.0.2.20"]}
    assert client.ask(f"www.{ZONE}").answer[0].ttl == 300
    assert client.ask(f"rover.{ZONE}").answer[0].ttl == 1800
    assert client.serial(ZONE) == serial + 1

    # Without the file's records, only the hosts' own are left.
    gateway.process.stop()
    node.write(f"/etc/manet/{ZONE}.zone", zone_text())
    gateway.start()
    assert served() == {**before, "www": []}
    gateway.process.stop()
