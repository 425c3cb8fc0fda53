"""The sample config and key files, through manetd, BIND and dnspython."""

import base64
import re
import subprocess

import dns.message
import dns.query
import dns.tsig
import pytest

from asking import KEY_FILE
from testbed import SOURCE, Network, wait_until

ALGORITHMS = ("sha256", "sha512", "sha384", "sha224", "sha1", "md5")


@pytest.fixture(scope="module")
def bind():
    """A network whose nodes have BIND's tools."""
    with Network(packages=["bind9"]) as net:
        yield net


def dnspython_key(text):
    name, algorithm, secret = re.search(
        r'key "(.+)" {\s+algorithm (.+);\s+secret "(.+)"', text).groups()
    if algorithm == "hmac-md5":
        algorithm = dns.tsig.HMAC_MD5
    return dns.tsig.Key(name, base64.b64decode(secret), algorithm)


def dig(node, key_text):
    node.write("/run/dig.key", key_text)
    result = node.run("dig", "-k", "/run/dig.key", "-p5354", "@::1",
                      node.fqdn, "AAAA")
    return result.stdout + result.stderr


def test_the_sample_and_the_manuals_agree(net):
    node = net.node()
    sample = (SOURCE / "etc/manet.conf").read_text()
    node.configure(sample)
    node.run("manetd", "--check")

    node.write(KEY_FILE, node.manetctl("keygen").stdout, 0o640)
    node.write("/usr/local/sbin/address-conflict", "#!/bin/sh\n", 0o755)
    node.configure(re.sub(r"^#(?=\w)", "", sample, flags=re.M))
    node.run("manetd", "--check")

    table = (SOURCE / "common/config/settings.c").read_text().split(
        "conf_field fields[]")[1]
    names = re.findall(r'^    {"([a-z-]+)",', table, re.M)
    manual = (SOURCE / "docs/configuration.md").read_text()
    assert sorted(names) == sorted(re.findall(r"^\| `([a-z-]+)` \|", manual,
                                              re.M))
    # The sample is a conffile, so an upgrade asks about every change to it.
    assert sorted(names) == sorted(re.findall(r"^#([a-z-]+) =", sample, re.M)
                                   + ["bit-rates", "heartbeat-ms",
                                      "host-files", "host-patterns"])
    subprocess.run([SOURCE / "docs/settings.py", "--check"], check=True)


def test_a_file_from_windows_runs_a_node(net):
    node = net.node()
    key = node.manetctl("keygen", "mesh").stdout
    node.write(KEY_FILE, key.replace("\n", "\r\n").encode("utf-16"), 0o640)
    node.write("/etc/manet/manet.conf", (
        "User-ID = Robin\r\ndomain = eui-64.adhoc\r\nuser-name = Renée Roe\r\n"
        "Directory = yes\r\nkey_file = mesh.key").encode("utf-16"))
    node.start_manetd()
    node.wait_resolves("robin.adhoc", node.ipv6)
    assert node.manetctl_json("who")[0]["user_name"] == "Renée Roe"
    assert node.manetctl_json("status")["key"] == "mesh"


@pytest.mark.parametrize("maker", ["manetctl", "tsig-keygen"])
def test_bind_and_dnspython_verify_us_and_we_them(bind, maker):
    node = bind.node()
    command = (["manetctl", "keygen", "--algorithm"] if maker == "manetctl"
               else ["tsig-keygen", "-a"])
    keys = [node.run(*command, f"hmac-{each}", f"Key-{each}").stdout
            for each in ALGORITHMS]
    node.write(KEY_FILE, "".join(keys), 0o640)
    node.start_manetd({"key-file": KEY_FILE}).wait_log("MD5")
    node.wait_resolves(node.fqdn)
    for key in keys:
        text = dig(node, key)
        assert node.ipv6 in text and "TSIG PSEUDOSECTION" in text
        assert "WARNING" not in text and "verify" not in text

        query = dns.message.make_query(node.fqdn, "AAAA", use_edns=0)
        query.use_tsig(dnspython_key(key))
        with node.netns():
            for ask in (dns.query.udp, dns.query.tcp):
                reply = ask(query, "::1", 10, 5354)
                assert reply.had_tsig
                assert reply.answer[0][0].address == node.ipv6

    for name, error in (("Key-sha256", "BADSIG"), ("stranger", "BADKEY")):
        text = dig(node, node.run(*command, "hmac-sha256", name).stdout)
        assert "NOTAUTH" in text and error in text and node.ipv6 not in text
    node.stop_manetd()


def test_bind_verifies_what_the_mesh_sends(bind):
    """named checks the signature of a datagram taken from the air."""
    def signed_query():
        return next((frame.payload for frame in capture.frames()
                     if frame.payload[2] & 0xf8 == 0 and frame.payload[5]),
                    None)

    node, judge = bind.chain(2)
    key = node.manetctl("keygen").stdout
    node.write(KEY_FILE, key, 0o640)
    judge.write("/run/named.conf", key + (
        'options { directory "/run"; pid-file none; session-keyfile none;'
        " recursion no; dnssec-validation no; listen-on { none; };"
        " listen-on-v6 { ::1; }; }; controls {};"))
    named = judge.spawn("named", "-g", "-n1", "-c", "/run/named.conf")
    named.wait_log("running$")
    capture = bind.capture()
    node.start_manetd({"key-file": KEY_FILE, "directory": False})
    wire = wait_until(signed_query)

    query = dns.message.from_wire(wire, keyring=dnspython_key(key))
    with judge.socket() as sock:
        sock.settimeout(10)
        sock.sendto(wire, ("::1", 53))
        reply = dns.message.from_wire(sock.recv(4096), query.keyring,
                                      query.mac)
    assert reply.had_tsig and reply.tsig_error == 0
    named.kill()
    node.stop_manetd()


QUOTED_FORM = """
user-name = "Survey Team"
user-id = rover
domain = eui-64.adhoc
affiliation = "North Camp, Hut 2"
email-address = rover@camp.example
"""
BARE_FORM = """user-id = rover
domain = manet.
ttl = 10
user-name = Survey Team
affiliation = North Camp
email-address = rover@camp.example
phone-number = +1-202-555-0100
description = A rover on IPv6 MANET networking
"""


@pytest.mark.parametrize("text, name, affiliation", [
    (QUOTED_FORM, "rover.adhoc", "North Camp, Hut 2"),
    (BARE_FORM, "rover.manet", "North Camp")], ids=["quoted", "bare"])
def test_both_forms_of_ndr_conf_serve_as_they_are(net, text, name,
                                                  affiliation):
    node = net.node()
    node.start_manetd(text)
    assert node.wait_resolves(name, node.ipv6) == [node.ipv6]
    wait_until(lambda: node.manetctl_json("who")[0]["name"] == name)
    entry, = node.manetctl_json("who")
    assert (entry["user_name"], entry["affiliation"], entry["email_address"]
            ) == ("Survey Team", affiliation, "rover@camp.example")
