"""Programs ask for a non-ASCII name in its xn-- form; lists show it as is."""

import pytest

from asking import directory, status, wait_held
from testbed import wait_until

UTF8 = ("env", "LC_ALL=C.UTF-8")


def python_resolves(node, name):
    return node.run(
        *UTF8, "/usr/bin/python3", "-Sc", "import socket, sys; "
        "print(socket.gethostbyname(sys.argv[1]))", name).stdout.strip()


@pytest.mark.parametrize("asker", ["new", "old", "no daemon"])
def test_ping_curl_and_python(net, asker):
    node, owner = net.chain(2)
    net.add_static_routes()
    if asker == "old":
        node.downgrade()
    if asker != "no daemon":
        node.start_manetd()
    owner.start_manetd({
        "user-id": "büro", "aliases": ["Österreich", "straße"],
        "hosts": [{"name": "küche", "addresses": ["10.9.0.1"]}]})
    for name in ("xn--bro-hoa", "xn--sterreich-z7a", "xn--strae-oqa"):
        node.wait_resolves(f"{name}.manet", owner.ipv6)
    node.wait_resolves("xn--kche-0ra.manet", "10.9.0.1")
    node.wait_resolves("strasse.manet")
    assert node.resolve("büro.manet") == [owner.ipv6]

    unique = directory(owner)["büro.manet"]["unique_name"]
    for name in ("büro.manet", "straße.manet", unique):
        node.run(*UTF8, "ping", "-n", "-c1", "-W10", name)
        assert python_resolves(node, name) == owner.ipv4
    trace = node.run(*UTF8, "curl", "-v", "--noproxy", "*", "büro.manet",
                     check=False).stderr
    assert owner.ipv4 in trace and "refused" in trace

    for command in (["who"], ["who", "--names"], ["status"]):
        listing = owner.manetctl(*command).stdout
        assert "büro.manet" in listing and "xn--" not in listing


def test_the_ascii_form_goes_with_the_name(net):
    holder, loser, asker = net.clique(3)
    holder.start_manetd({"user-id": "büro"})
    asker.start_manetd()
    wait_held(holder)
    asker.wait_resolves("xn--bro-hoa.manet", holder.ipv6)
    loser.start_manetd({"user-id": "büro"})
    wait_until(lambda: status(loser)["conflicts"])
    assert loser.wait_resolves("xn--bro-hoa.manet") == [holder.ipv6]
    holder.stop_manetd()
    asker.wait_resolves("xn--bro-hoa.manet", loser.ipv6)
