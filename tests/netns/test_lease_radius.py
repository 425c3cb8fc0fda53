"""manet-lease's RADIUS requests, against FreeRADIUS and a mock server."""

import hashlib
import hmac
import socket

import pytest
from lease_agent import NAME, OTHER, ROVER, Agent, start_home

from testbed.gateway import Client
from testbed.roaming import DOMAIN, RADIUS_FILE, RADIUS_SECRET, start_radius

STRICT = "require_message_authenticator = yes"
SIGNED_REPLY = "\n\tMessage-Authenticator := 0x00"
REQUIRED = {"require_message_authenticator": True}
SERVER = f"authserver 127.0.0.1:1812:{RADIUS_SECRET}\n"


@pytest.fixture
def node(make_network):
    node = make_network(packages=["freeradius"]).node(radio=False)
    start_home(node)
    return node


def agent(node, radcli=SERVER, **options):
    cafe = Agent(node, "cafe", radius="127.0.0.1", **options)
    node.write(RADIUS_FILE, f"{radcli}dictionary /etc/radcli/dictionary\n"
               "radius_timeout 2\nradius_retries 1\n", 0o600)
    return cafe


def assert_decides(node, cafe):
    added = cafe.add("10.1.0.5")
    cafe.wait_delivered()
    assert Client(node).values(NAME) == ["10.1.0.5"], added.stderr
    cafe.add("10.1.0.66", OTHER, f"other.{DOMAIN}")
    cafe.wait_delivered()
    assert f"the RADIUS server refused {OTHER}" in cafe.status()


@pytest.mark.parametrize("protocol", ["udp", "tcp"])
def test_a_server_that_requires_the_authenticator(node, protocol):
    start_radius(node, {NAME: ROVER}, client=f"{STRICT}\nproto = {protocol}",
                 listen=f"proto = {protocol}", entry=SIGNED_REPLY)
    assert_decides(node, agent(node, f"{SERVER}serv-type {protocol}\n"))


def test_a_long_password_and_a_required_authenticator(node):
    duid = ":".join(["0a"] * 14)
    start_radius(node, {NAME: duid}, client=STRICT, entry=SIGNED_REPLY)
    cafe = agent(node, home=REQUIRED)
    cafe.add("fd01::5", duid)
    cafe.wait_delivered()
    assert Client(node).values(NAME, "AAAA") == ["fd01::5"]


@pytest.mark.parametrize("radcli, checks", [
    (SERVER, "NAS-IP-Address == 127.0.0.1, Service-Type == Call-Check, "
     f'Calling-Station-Id == "{ROVER}", Framed-IP-Address == 10.1.0.5'),
    (f"{SERVER}bindaddr 127.0.0.7\n", "NAS-IP-Address == 127.0.0.7"),
    (f"{SERVER}nas-ip 192.0.2.11\nnas-identifier cafe\n",
     'NAS-IP-Address == 192.0.2.11, NAS-Identifier == "cafe"'),
    ("authserver localhost\nservers /etc/manet/servers\n", None),
    (f"authserver 127.0.0.1:1899:other, 127.0.0.1:1812:{RADIUS_SECRET}\n",
     None),
], ids=["attributes", "bindaddr", "nas", "servers-file", "second-server"])
def test_the_options_of_radcli_hold(node, radcli, checks):
    node.write("/etc/hosts", "127.0.0.1 localhost\n")
    node.write("/etc/manet/servers", f"localhost {RADIUS_SECRET}\n", 0o600)
    start_radius(node, {NAME: ROVER}, client=STRICT,
                 entry=f", {checks}" if checks else "")
    assert_decides(node, agent(node, radcli))


def test_the_server_may_be_in_another_namespace(make_network):
    net = make_network(packages=["freeradius"])
    node, other = net.node(radio=False), net.node(radio=False)
    start_home(node)
    start_radius(other, {NAME: ROVER}, client=STRICT)
    cafe = agent(node, f"{SERVER}namespace office\n")
    assert "namespace office: No such file" in cafe.add("10.1.0.5").stderr
    pid = other.spawn("sh", "-c", "echo $$; exec sleep 600").wait_log(r"\d+")
    node.ip(f"netns attach office {pid[0]}")
    assert_decides(node, cafe)


def test_radius_over_tls(node):
    node.sh("cd /etc/manet && openssl req -x509 -newkey ec -pkeyopt "
            "ec_paramgen_curve:P-256 -nodes -subj /CN=localhost "
            "-keyout tls.key -out tls.pem")
    node.write("/etc/hosts", "127.0.0.1 localhost\n")
    node.write("/etc/manet/servers", "localhost radsec\n", 0o600)
    start_radius(node, {NAME: ROVER}, client=f"{STRICT}\nproto = tls",
                 secret="radsec",
                 listen="""proto = tcp
                 tls {
                     private_key_file = /etc/manet/tls.key
                     certificate_file = /etc/manet/tls.pem
                     ca_file = /etc/manet/tls.pem
                 }""")
    assert_decides(node, agent(
        node, "authserver localhost:1812\nserv-type tls\n"
        "servers /etc/manet/servers\n"
        "tls-ca-file /etc/manet/tls.pem\ntls-cert-file /etc/manet/tls.pem\n"
        "tls-key-file /etc/manet/tls.key\n"))


def acceptance(request, signing_secret):
    """An Access-Accept whose Response Authenticator is always right."""
    attribute = b"\x50\x12" + bytes(16) if signing_secret else b""
    head = bytes([2, request[1], 0, 20 + len(attribute)])
    if signing_secret:
        attribute = attribute[:2] + hmac.digest(
            signing_secret.encode(), head + request[4:20] + attribute, "md5")
    proof = hashlib.md5(
        head + request[4:20] + attribute + RADIUS_SECRET.encode())
    return head + proof.digest() + attribute


@pytest.mark.parametrize("home, secrets, outcome", [
    ({}, ["wrong"], "does not verify"),
    (REQUIRED, [None], "has no Message-Authenticator"),
    (REQUIRED, [None, "wrong", RADIUS_SECRET], "registered"),
], ids=["wrong", "missing", "right-after-bad"])
def test_the_authenticator_of_a_reply_is_checked(node, home, secrets, outcome):
    cafe = agent(node, home=home)
    with node.socket(socket.AF_INET) as server:
        server.settimeout(20)
        server.bind(("127.0.0.1", 1812))
        script = node.spawn("manet-lease", "-c", cafe.config, "add", ROVER,
                            "10.1.0.5", NAME)
        request, peer = server.recvfrom(4096)
        for junk in b"", request, acceptance(request, None)[:-1]:
            server.sendto(junk, peer)
        for secret in secrets:
            server.sendto(acceptance(request, secret), peer)
        script.wait()
    assert outcome in script.log
    assert bool(Client(node).values(NAME)) == (outcome == "registered")
