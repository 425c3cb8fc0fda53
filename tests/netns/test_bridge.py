"""manet-bridge, with Avahi, CUPS's tools and python-zeroconf as its peers."""

import re

import pytest

from testbed import bridges, holds_for, mdns, wait_until
from testbed.bridges import (BRIDGE, MANETD, Browser, Device, service,
                             start_bridge)

CAMERA = service("Camera", "cam", ["10.1.0.9"], path="/1")
BRIDGED_HOST = r"-manet-[0-9a-f]{8}\.local"


@pytest.fixture
def net(make_network):
    net = make_network(packages=mdns.PACKAGES)
    bridges.add_users(net)
    return net


def start_all(*nodes, config=BRIDGE):
    for node in nodes:
        mdns.start(node)
    return [start_bridge(node, config) for node in nodes]


def listed(node):
    """The instances in the directory, and their targets."""
    return sorted((each["instance"], each["target"])
                  for each in node.manetctl_json("services", check=False)
                  if each["instance"])


def ippfind(node, *arguments):
    return node.run("ippfind", "-T", 2, *arguments, check=False).stdout.split()


def test_a_printer_is_found_takes_a_job_and_disappears(net):
    printer, lab, office, phone = bridges.two_lans(net)
    start_all(lab, office, config={**BRIDGE, "publish": ["_ipp._tcp"]})
    mdns.start(printer)
    mdns.start(phone)
    capture = net.capture(5353)
    far, near = Browser(phone, "_ipp._tcp"), Browser(printer, "_ipp._tcp")
    server = mdns.start_printer(printer, "Lab Printer")

    far.wait("Lab Printer")
    found = wait_until(lambda: (each := far.services["Lab Printer"])[
        "addresses"] == ["10.1.0.9", "fd01::9"] and each)
    host = found["host"].rstrip(".")
    assert re.fullmatch("printer" + BRIDGED_HOST, host)
    assert found["txt"]["adminurl"] == f"https://{host}:631/"
    uri = f"ipp://{host}:631/ipp/print"
    assert wait_until(lambda: ippfind(phone, "_ipp._tcp,_universal")) == [uri]

    phone.write("/run/letter.txt", "Dear printer\n")
    phone.run("ipptool", "-t", "-f", "/run/letter.txt", uri, "print-job.test")
    assert printer.sh(f"cat {mdns.SPOOL}/1-*.dat") == "Dear printer\n"

    # Neither bridge has taken the copy in, or made one beside the original.
    assert listed(office) == [("Lab Printer", "printer.lab.manet")]
    assert {(name, each["host"]) for name, each in near.events} == {
        ("Lab Printer", "printer.local.")}
    assert {frame.sender.name for frame in capture.frames()
            if b"Lab Printer" in frame.payload} == {"eth0"}

    server.stop()
    far.wait()
    assert listed(office) == []
    wait_until(lambda: ippfind(phone, "_ipp._tcp") == [])


def test_changes_follow_and_a_silent_device_expires(net):
    printer, lab, office, phone = bridges.two_lans(net)
    start_all(lab, office)
    browser = Browser(phone, "_http._tcp")
    before = service("Büro (2) \\", "My Cam", ["10.1.0.9", "169.254.0.9"],
                     raw="\0\xff\\", url="http://other.local/")
    device = Device(printer, before)
    browser.wait("Büro (2) \\")
    assert listed(office) == [("Büro (2) \\", "my-cam.lab.manet")]

    def shown():
        found = browser.services["Büro (2) \\"]
        return found["addresses"], found["txt"]

    assert shown() == (["10.1.0.9"], before["properties"])
    device.change({**before, "properties": {"raw": "new"},
                   "parsed_addresses": ["10.1.0.10"]})
    wait_until(lambda: shown()[1] == {"raw": "new"})
    host = browser.services["Büro (2) \\"]["host"].rstrip(".")
    mdns.start(phone)
    wait_until(lambda: phone.resolve(host, "ahostsv4") == ["10.1.0.10"])
    assert all(each for _, each in browser.events), "it was gone meanwhile"

    # Its records now last 3 s instead of the usual 120.
    device.change({**before, "properties": {"raw": "last"}, "host_ttl": 3})
    wait_until(lambda: any(each is None or each["txt"] == {"raw": "last"}
                           for _, each in browser.events))
    device.process.kill()
    browser.wait()
    assert listed(office) == []


def test_what_is_chosen_and_what_does_not_fit(net):
    printer, lab, office, phone = bridges.two_lans(net)
    bridge, = start_all(lab, config={
        **BRIDGE, "subtypes": ["_camera._sub._http._tcp"]})
    start_all(office, config={"interfaces": "eth0", "advertise": "_http._tcp"})
    printer.write("/etc/avahi/services/all.service", f"""<service-group>
        <name>v1.2</name>
        <service><type>_ssh._tcp</type><port>22</port></service>
        <service><type>_ipp._tcp</type><port>631</port></service>
        <service><type>_http._tcp</type><port>80</port>
        <subtype>_camera._sub._http._tcp</subtype>
        <subtype>_other._sub._http._tcp</subtype>
        {"".join(f"<txt-record>{key}={'x' * 250}</txt-record>"
                 for key in "abcd")}
        <txt-record>e=1</txt-record></service></service-group>""")
    mdns.start(printer)
    mdns.start(phone)
    Device(printer, service("Lost", "lost", ["169.254.0.9"]))

    bridge.wait_log('cannot publish "Lost" .*: it has no routable address')
    bridge.wait_log("part of its TXT record: no room for `d`")
    assert wait_until(lambda: ippfind(
        phone, "_http._tcp,_camera", "-x", "echo", "{service_name}", "{txt_e}",
        "[{txt_d}]", ";")) == ["v1.2", "1", "[]"]
    wait_until(lambda: sorted(
        (each["service"], each["subtypes"])
        for each in office.manetctl_json("services")) == [
        ("_http._tcp", ["_camera"]), ("_ipp._tcp", [])])
    assert ippfind(phone, "_ipp._tcp") == []


def test_full_in_both_directions_within_avahis_limits(net):
    printer, lab, office, phone = bridges.two_lans(net)
    for lan, node in enumerate((printer, phone), 1):
        node.write("/etc/avahi/hosts", "".join(
            f"10.{lan}.0.{i} h{i}.local\n" for i in range(100, 205)))
        for i in range(100, 205):
            node.write(f"/etc/avahi/services/{i}.service", f"""<service-group>
                <name>{node.name}{i}</name><service><type>_ipp._tcp</type>
                <host-name>h{i}.local</host-name><port>631</port></service>
                </service-group>""")
        mdns.start(node)
    running = start_all(lab, office)
    for browser in [Browser(node, "_ipp._tcp") for node in (printer, phone)]:
        wait_until(lambda: sum("-manet-" in each["host"] for each
                               in browser.services.values()) == 100, 90)
    for bridge in running:
        assert "only 100 of the LAN's services are published" in bridge.log
        assert "cannot" not in bridge.log


def test_two_bridges_on_each_lan(net):
    printer, lab, office, phone = bridges.two_lans(net)
    lab2, office2 = net.node("lab2"), net.node("office2")
    for lan, node in enumerate((lab2, office2), 1):
        net.link(node, net["relay"])
        bridges.plug(net, node, lan, 2)
        node.start_manetd(MANETD)
    running = dict(zip(("lab", "lab2", "office", "office2"),
                       start_all(lab, lab2, office, office2)))
    far, near = Browser(phone, "_http._tcp"), Browser(printer, "_http._tcp")
    device = Device(printer, CAMERA)
    for name, bridge in running.items():
        bridge.wait_log("published" if "lab" in name else "advertising")
    far.wait("Camera")
    device.change({**CAMERA, "properties": {"path": "/2"}})
    wait_until(lambda: far.services["Camera"]["txt"] == {"path": "/2"})
    (_, target), = listed(office)

    # The bridge whose copy the directory shows dies, and one of the far ones.
    dead = target.split(".")[1]
    running[dead].kill()
    running["office"].kill()
    other = "lab2" if dead == "lab" else "lab"
    wait_until(lambda: listed(office) == [("Camera", f"cam.{other}.manet")])
    late = Browser(bridges.host(net, "tablet", 2, 10), "_http._tcp")
    late.wait("Camera")
    wait_until(lambda: far.services.keys() == {"Camera"})
    assert {name for name, _ in far.events} == {"Camera"}
    assert {(name, each["host"]) for name, each in near.events} == {
        ("Camera", "cam.local.")}
    assert "advertising" not in running["lab"].log + running["lab2"].log
    assert "published" not in running["office"].log + running["office2"].log

    running[other].kill()
    late.wait()


def test_a_name_on_the_lan_stays_with_its_holder(net):
    printer, lab, office, phone = bridges.two_lans(net)
    lab.spawn("manetctl", "publish", "_http._tcp", 8080)
    native = Device(phone, service("Camera", "door", ["10.2.0.9"]))
    Device(printer, CAMERA)
    start_all(lab)
    start_all(office, config={"interfaces": ["eth0"]})
    browser = Browser(phone, "_http._tcp")

    browser.wait("Camera", "Camera (lab)", "lab:8080")
    assert {name: (each["addresses"][0], each["port"], each["txt"])
            for name, each in browser.services.items()} == {
        "Camera": ("10.2.0.9", 80, {}),
        "Camera (lab)": ("10.1.0.9", 80, {"path": "/1"}),
        "lab:8080": (lab.ipv4, 8080, {})}
    native.process.stop()
    browser.wait("Camera (lab)", "lab:8080")
    holds_for(lambda: browser.services.keys() == {"Camera (lab)", "lab:8080"},
              3, "the new name")


def test_two_lans_of_one_node(net):
    lab = net.node("lab")
    lab.start_manetd({**MANETD, "services": [
        {"name": "_http._tcp", "port": 80, "instance": "Wiki"}]})
    browsers = []
    for lan in (1, 2):
        bridges.plug(net, lab, lan, 1)
        browsers.append(Browser(bridges.host(net, f"host{lan}", lan, 9),
                                "_http._tcp"))
    bridge, = start_all(lab, config={**BRIDGE, "interfaces": ["eth0", "eth1"]})
    device = Device(net["host1"], CAMERA)
    for browser in browsers:
        browser.wait("Camera", "Wiki")
    assert browsers[0].services["Camera"]["host"] == "cam.local."
    device.process.stop()
    browsers[1].wait("Wiki")
    assert bridge.stop() == 0
    for browser in browsers:
        browser.wait()


def test_it_starts_first_and_outlasts_restarts(net):
    lab = net.node("lab")
    bridge = start_bridge(lab)
    bridge.wait_log("waiting for manetd")
    bridge.wait_log("eth0: waiting for the interface")
    bridges.plug(net, lab, 1, 1)
    bridge.wait_log("eth0: waiting for the D-Bus")
    bus = mdns.start_dbus(lab)
    bridge.wait_log("eth0: waiting for avahi-daemon")
    printer = bridges.host(net, "printer", 1, 9)
    Device(printer, CAMERA)
    browser = Browser(printer, "_http._tcp")

    def works(instance):
        """Each time it is a new service that must reach the LAN."""
        lab.spawn("manetctl", "publish", "_http._tcp", instance.split(":")[1])
        wait_until(lambda: instance in browser.services)
        wait_until(lambda: listed(lab) == [("Camera", "cam.lab.manet")])

    avahi = mdns.start_avahi(lab)
    lab.start_manetd(MANETD)
    works("lab:1")

    lab.kill_manetd()
    browser.wait("Camera")
    lab.start_manetd()
    works("lab:2")

    avahi.stop()
    wait_until(lambda: listed(lab) == [])
    avahi = mdns.start_avahi(lab)
    works("lab:3")

    bus.kill()
    avahi.kill()
    wait_until(lambda: listed(lab) == [])
    lab.path("/run/dbus/system_bus_socket").unlink()
    mdns.start(lab)
    works("lab:4")

    net.unplug(lab.interfaces[1])
    wait_until(lambda: listed(lab) == [])
    bridges.plug(net, lab, 1, 1)
    works("lab:5")
    assert bridge.stop() == 0


def test_mistakes_are_named(net):
    lab = net.node("lab")
    result = lab.run("manet-bridge", check=False)
    assert result.returncode == 1 and bridges.CONFIG_FILE in result.stderr
    for text, cause in (
            ("", "interfaces"),
            ('interfaces = "eth*";', "expected one interface's name"),
            ('interfaces = ["eth0", "eth0"];', "eth0 is listed twice"),
            ('interfaces = "eth0"; publish = "ipp";', "such as _ipp._tcp"),
            ('interfaces = "eth0"; advertise = "_a._b";', "such as _ipp._tcp"),
            ('interfaces = "eth0"; subtypes = "_print";', "such as _print."),
            ('interfaces = "eth0"; subtypes = "_a._sub._b._tcp";',
             "is not in `publish`")):
        lab.write(bridges.CONFIG_FILE, text)
        result = lab.run("manet-bridge", "--check", check=False)
        assert result.returncode == 1 and cause in result.stderr, text

    bridges.plug(net, lab, 1, 1)
    lab.start_manetd(MANETD)
    mdns.start(lab)
    Device(bridges.host(net, "printer", 1, 9), CAMERA)
    lab.write(bridges.CONFIG_FILE,
              '\ufeffinterfaces = "eth0"\r\npublish = "_HTTP._tcp.local."')
    lab.spawn("manet-bridge", user="manet-bridge").wait_log(
        'cannot publish "Camera" .*group.*manet')
