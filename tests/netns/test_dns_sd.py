"""DNS-SD (RFC 6763) through manetctl, the control socket and local DNS.

    home ))) n1 ))) n2 ))) rover
"""

import contextlib
import json

import dns.flags
import dns.rcode
import dns.zone
import pytest

from asking import (answers, ask, control, counter, data, give_keys, status,
                    unix_socket, wait_answers)
from testbed import Network, mdns, wait_until
from testbed.manual import commands, write_files

PAGE = "services.md"
CAMERA = r"Mast\032camera._http._tcp.manet."
PRINTER = r"Lab\032printer._ipp._tcp.manet."
TYPES = "_services._dns-sd._udp.manet"
# The largest TXT record, of bytes that each take five in a request.
FULL_TXT = [f"{key}=" + r"\255" * 217 for key in "abcd"]


def start_rover(rover):
    """Offer what the manual does: ssh, a camera and a printer."""
    write_files(PAGE, "Offering a service", rover)
    rover.start_manetd()
    command, = commands(PAGE, "Offering a service")
    return rover.spawn("sh", "-c", f"exec {command}")


@pytest.fixture(scope="module")
def mesh():
    with Network(packages=["avahi-daemon", "avahi-utils", "dbus"]) as net:
        mdns.add_users(net)
        *others, rover = net.chain(["home", "n1", "n2", "rover"])
        net.add_static_routes()
        net.start_manetd(nodes=others)
        start_rover(rover)
        wait_answers(net["home"], TYPES, ["_http._tcp.manet.",
                                          "_ipp._tcp.manet."], "PTR")
        wait_until(lambda: status(net["home"])["complete"])
        yield net


@contextlib.contextmanager
def published(node, service="_ipp._tcp", port=631, **arguments):
    """Keep a `publish` request open, and give its reply."""
    request = {"version": 1, "command": "publish", "service": service,
               "port": port, **arguments}
    with unix_socket(node) as connection, connection.makefile() as lines:
        connection.sendall(json.dumps(request).encode() + b"\n")
        yield json.loads(lines.readline())


def instances(node):
    return {row["instance"]: row for row in control(node, "services")[0]}


def test_a_browse_brings_all_that_a_client_needs(mesh):
    home, rover = mesh["home"], mesh["rover"]
    for name in ("_http._tcp.manet", "_CAMERA._sub._http._tcp.manet"):
        reply = ask(home, name, "PTR")
        assert data(reply.answer) == {CAMERA}
        assert data(reply.additional) == {
            "0 0 80 rover.manet.", '"path=/live"', rover.ipv6, rover.ipv4}
    for name in (CAMERA, "_http._tcp.manet"):
        reply = ask(home, name, "SRV")
        assert data(reply.answer) == {"0 0 80 rover.manet."}
        assert data(reply.additional) == {rover.ipv6, rover.ipv4}
    assert answers(home, PRINTER, "TXT") == {'"rp=ipp/print"'}
    assert ask(home, TYPES, "PTR").additional == []


def test_denials_are_exact_and_cost_no_airtime(mesh):
    def denial(name, kind="PTR"):
        reply = ask(home, name, kind)
        assert not reply.answer and reply.authority, name
        return dns.rcode.to_text(reply.rcode())

    home = mesh["home"]
    wait_until(lambda: status(home)["complete"])
    before = counter(home, "queries_sent")
    for name in ("_tcp", "_udp", "_dns-sd._udp", "_sub._http._tcp",
                 "_ssh._tcp"):
        assert denial(f"{name}.manet") == "NOERROR", name
    assert denial("_http._tcp.manet", "SOA") == "NOERROR"
    assert denial("lb._dns-sd._udp.manet", "TXT") == "NOERROR"
    for name in ("_airplay._tcp", "_no._sub._http._tcp", "r._dns-sd._udp"):
        assert denial(f"{name}.manet") == "NXDOMAIN", name
    assert denial("_dns-push-tls._tcp.manet", "SRV") == "NXDOMAIN"
    assert denial("_services._dns-sd._udp.lan") == "NXDOMAIN"
    assert counter(home, "queries_sent") == before


def test_manetctl_shows_instances(mesh):
    home, rover = mesh["home"], mesh["rover"]
    camera, printer, ssh = home.manetctl_json("services")
    assert set(camera.pop("addresses")) == {rover.ipv6, rover.ipv4}
    assert camera == {
        "service": "_http._tcp", "target": "rover.manet", "port": 80,
        "priority": 0, "weight": 0, "local": False, "device": False,
        "node": status(rover)["node"], "instance": "Mast camera",
        "txt": ["path=/live"], "subtypes": ["_camera"]}
    assert (printer["instance"], ssh["instance"]) == ("Lab printer", None)
    assert home.manetctl("services", "ipp").stdout.splitlines()[1].endswith(
        "Lab printer  _print    rp=ipp/print")

    script, = commands(PAGE, "Finding services")
    ptr, txt = home.sh(script).splitlines()
    assert ptr.endswith("PTR  Mast camera._http._tcp.manet.")
    assert txt.startswith("Mast camera.") and txt.endswith('"path=/live"')
    assert "631" in home.manetctl("wait", "Lab printer._ipp._tcp").stdout

    zone = dns.zone.from_text(rover.manetctl("zone").stdout, "manet",
                              relativize=False)
    assert data([zone.get_rdataset("_http._tcp.manet.", "PTR")]) == {CAMERA}
    assert data([zone.get_rdataset(CAMERA, "TXT")]) == {'"path=/live"'}


def test_clients_behind_dnsmasq_browse_the_mesh(mesh):
    def dig(*question):
        return laptop.run("dig", "+short", *question).stdout.split()

    home, rover = mesh["home"], mesh["rover"]
    laptop = mesh.node("laptop", radio=False)
    mesh.plug(home, "lan", "192.168.1.1/24")
    mesh.plug(laptop, "lan", "192.168.1.2/24")
    laptop.write("/etc/resolv.conf", "nameserver 192.168.1.1\nsearch lan\n")
    write_files(PAGE, "Browsing from behind dnsmasq", home)
    # OpenWrt's options.
    home.spawn("dnsmasq", "--no-daemon", "--no-resolv", "--stop-dns-rebind",
               "--bogus-priv", "--domain-needed", "--local=/lan/",
               "--conf-file=/etc/dnsmasq.d/manet-browse.conf")
    wait_until(lambda: home.listens(53, "tcp"))
    for kind in ("b", "db", "lb"):
        for domain in ("lan", "0.1.168.192.in-addr.arpa", "manet"):
            assert dig(f"{kind}._dns-sd._udp.{domain}", "PTR") == ["manet."]
    assert dig("_ipp._tcp.manet", "PTR") == [PRINTER]

    mdns.start(laptop, "[wide-area]\nenable-wide-area=yes\n")
    found = wait_until(lambda: sorted(
        line.split(";")[3:] for line in laptop.run(
            "avahi-browse", "-d", "manet", "-artpk").stdout.splitlines()
        if line.startswith("=")))
    for row in found:
        assert row.pop(4) in (rover.ipv4, rover.ipv6)
    assert found == [
        [r"Lab\032printer", "_ipp._tcp", "manet", "rover.manet", "631",
         '"rp=ipp/print"'],
        [r"Mast\032camera", "_http._tcp", "manet", "rover.manet", "80",
         '"path=/live"']]


@pytest.mark.parametrize("directory", [True, False])
def test_a_devices_service_comes_and_goes_in_a_keyed_mesh(net, directory):
    home, _, rover = net.chain(["home", "relay", "rover"])
    for node in net.nodes:
        node.start_manetd({**give_keys(node, "mesh"), "directory": directory})
    name = r"B\195\188ro\0322\.1._ipp._tcp.manet."
    host = {"name": "Laser", "addresses": ["192.168.7.9"], "identity": "a"}
    with published(rover, instance="Büro 2.1", txt=FULL_TXT, host=host,
                   subtypes=["_print"]) as reply:
        assert reply["result"] == {"name": "_ipp._tcp.manet", "dns_sd": True}
        for each in ("_ipp._tcp.manet", "_print._sub._ipp._tcp.manet"):
            wait_answers(home, each, [name], "PTR")
        wait_answers(home, TYPES, ["_ipp._tcp.manet."], "PTR")
        wait_answers(home, name, ["0 0 631 laser.rover.manet."], "SRV")
        wait_answers(home, name, [" ".join(f'"{each}"' for each in FULL_TXT)],
                     "TXT", tcp=True)
        for each in ("_ipp._tcp.manet", "_sub._ipp._tcp.manet", name):
            wait_until(lambda: ask(home, each, "A").rcode() == 0)
        wait_answers(home, "laser.rover.manet", ["192.168.7.9"], "A")
        row = wait_until(lambda: instances(home).get("Büro 2.1"))
        assert (row["txt"], row["device"], row["addresses"]) == (
            FULL_TXT, True, ["192.168.7.9"])
    for each, kind in (("_ipp._tcp.manet", "PTR"), (name, "SRV")):
        wait_answers(home, each, [], kind)


def test_two_nodes_with_one_instance_name(net):
    first, watcher, second = net.chain(3)
    net.start_manetd()
    offer = first.spawn("manetctl", "publish", "ipp", 631, "--instance", "Lab")
    wait_until(lambda: "Lab" in instances(second))
    second.spawn("manetctl", "publish", "ipp", 632, "--instance", "lab")

    def ports():
        return {name: row["port"] for name, row in instances(watcher).items()}

    wait_until(lambda: ports() == {"Lab": 631, "lab (n2)": 632})
    offer.stop()
    wait_until(lambda: ports() == {"lab": 632})


def test_a_later_request_replaces_an_instance(net):
    node = net.node()
    node.start_manetd()
    with published(node, txt=["a=1"]):
        with published(node, port=632, txt=["a=2"]) as reply:
            assert "already offers" in reply["error"]["message"]
        with published(node, txt=[r"a=\\ é \000"]):
            assert instances(node)["n0"]["txt"] == [r"a=\\ é \000"]
            assert answers(node, "n0._ipp._tcp.manet", "TXT") == {
                r'"a=\\ \195\169 \000"'}
            assert node.manetctl("resolve", "n0._ipp._tcp", "--type", "TXT"
                                 ).stdout.endswith('"a=\\092 é \\000"\n')
        wait_until(lambda: instances(node)["n0"]["txt"] == ["a=1"])


def test_a_long_list_comes_whole_over_tcp(net):
    near, far = net.chain(2)
    net.start_manetd()
    names = [f"Printer-{number}" for number in range(512)]
    with contextlib.ExitStack() as requests:
        for name in names:
            assert "result" in requests.enter_context(published(
                far, instance=name, txt=["rp=ipp/print", "ty=" + 200 * "x"],
                host={"name": name, "addresses": ["192.168.7.9"]}))
        with published(far, instance="One more") as reply:
            assert reply["error"]["code"] == "busy"
        wait_answers(near, "_ipp._tcp.manet",
                     [f"{name}._ipp._tcp.manet." for name in names], "PTR",
                     tcp=True)
        cut = ask(near, "_ipp._tcp.manet", "PTR")
        assert cut.flags & dns.flags.TC and cut.answer and not cut.additional
        assert set(instances(near)) == set(names)
    wait_until(lambda: instances(near) == {})


def test_the_previous_release_passes_instances_on(net):
    home, old, rover = net.chain(["home", "old", "rover"])
    old.downgrade()
    net.start_manetd(nodes=[home, old])
    offer = start_rover(rover)
    wait_answers(home, "_ipp._tcp.manet", [PRINTER], "PTR")
    wait_answers(old, "_ipp._tcp.manet", ["0 0 631 rover.manet."], "SRV")
    offer.stop()
    wait_answers(home, "_ipp._tcp.manet", [], "PTR")
    wait_answers(old, "_ipp._tcp.manet", [], "SRV")


def test_bad_input_is_refused_with_its_cause(mesh):
    home = mesh["home"]
    address = {"addresses": ["10.1.1.1"]}
    for arguments, cause in (
            ({"instance": "é" * 32}, "1 to 63 bytes, not 64"),
            ({"instance": "a\nb"}, "control character U+000A"),
            ({"instance": "a", "service": "_a._sctp"}, "_tcp"),
            ({"txt": "a=b"}, "array of strings"),
            ({"txt": ["a=" + "x" * 254]}, "256 bytes"),
            ({"txt": [*FULL_TXT, "e"]}, "880 bytes"),
            ({"txt": [r"a=\256"]}, "broken escape"),
            ({"txt": [r"\000=a"]}, "printable ASCII"),
            ({"subtypes": [key * 63 for key in "abcd"]}, "254 bytes"),
            ({"host": {"name": "a.b", **address}}, "needs a \"name\""),
            ({"host": {"name": "_a", **address}}, "needs a \"name\""),
            ({"host": {"name": "a"}}, "needs \"addresses\""),
            ({"host": {"name": "a", "addresses": ["fe80::1"]}}, "routable")):
        with published(home, **arguments) as reply:
            assert reply["error"]["code"] == "usage"
            assert cause in reply["error"]["message"]
    for option, value, cause in (("--instance", "\udcff", "UTF-8"),
                                 ("--txt", "a=" + "x" * 9000, "9002 bytes"),
                                 ("--subtype", "", "1 to 63 bytes")):
        result = home.manetctl("publish", "ipp", 631, option, value,
                               check=False)
        assert result.returncode == 64 and cause in result.stderr
