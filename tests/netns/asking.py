"""Ways to ask a node's manetd that need none of our other programs."""

import base64
import json
import socket
import sys
import time

import dns.message
import dns.query

from testbed import wait_until

PORT = 5354
GROUP6 = "ff05::e000:fb"
GROUP4 = "239.255.1.251"
KEY_FILE = "/etc/manet/mesh.key"


def family_of(address):
    return socket.AF_INET6 if ":" in address else socket.AF_INET


def unix_socket(node, name="control", kind=socket.SOCK_STREAM):
    connection = socket.socket(socket.AF_UNIX, kind)
    connection.settimeout(30)
    connection.connect(str(node.path(f"/run/manet/{name}")))
    return connection


def control(node, command, **arguments):
    """The items of a control request, and its last line."""
    request = {"version": 1, "command": command, **arguments}
    with unix_socket(node) as connection, connection.makefile("rb") as lines:
        connection.sendall(json.dumps(request).encode() + b"\n")
        *items, last = map(json.loads, lines)
    return [line["item"] for line in items], last


def status(node):
    return control(node, "status")[1]["result"]


def counter(node, name):
    return status(node)["counters"][name]


def directory(node, **arguments):
    return {item["name"]: item
            for item in control(node, "who", **arguments)[0]}


def name_state(node, name):
    states = {each["name"]: each["state"] for each in status(node)["names"]}
    return states.get(name)


def unique_name(node):
    return next(each["name"] for each in status(node)["names"]
                if each["kind"] == "unique")


def wait_held(*nodes):
    """Wait until the nodes have verified all their names."""
    for node in nodes:
        wait_until(lambda: all(each["state"] == "held"
                               for each in status(node)["names"]),
                   what=f"{node} to hold its names")


def wait_steady(probe, seconds, timeout=30):
    """Wait until probe() has given the same value for so many seconds."""
    last = [probe(), time.monotonic()]

    def steady():
        now, value = time.monotonic(), probe()
        if value != last[0]:
            last[:] = value, time.monotonic()
        return now - last[1] >= seconds

    wait_until(steady, timeout, f"{seconds} s without a change", 0.25)


def reload(node, config=None, expect="reloaded the configuration"):
    start = len(node.manetd.log)
    node.reload_manetd(config)
    node.manetd.wait_log(expect, start=start)


def exchange(node, query, server="::1", port=PORT, tcp=False, **options):
    with node.netns():
        send = dns.query.tcp if tcp else dns.query.udp
        return send(query, server, port=port, timeout=20, **options)


def ask(node, name, kind="AAAA", **options):
    """Local DNS's reply."""
    return exchange(node, dns.message.make_query(name, kind), **options)


def data(section):
    return {record.to_text() for records in section for record in records}


def answers(node, name, kind="AAAA", **options):
    return data(ask(node, name, kind, **options).answer)


def wait_answers(node, name, expected, kind="AAAA", **options):
    wait_until(lambda: answers(node, name, kind, **options) == set(expected),
               what=f"{name} {kind} to give {expected} on {node}")


def group_socket(node, group=GROUP6):
    """A stock client's socket, whose multicast leaves by the node's radio."""
    client = node.socket(family_of(group))
    index = node.if_index().to_bytes(4, sys.byteorder)
    if ":" in group:
        client.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_MULTICAST_IF, index)
    else:
        client.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF,
                          bytes(8) + index)
    return client


def ask_group(node, query, group=GROUP6, timeout=0.5):
    """The first reply to a plain query to the group, or None."""
    with group_socket(node, group) as client:
        client.settimeout(timeout)
        client.sendto(query.to_wire(), (group, PORT))
        try:
            reply = client.recv(65535)
        except TimeoutError:
            return None
    return dns.message.from_wire(reply, keyring=query.keyring,
                                 request_mac=query.mac)


def secret(word):
    return base64.b64encode(word.encode().ljust(32, b".")).decode()


def give_keys(node, *words, name=None):
    """Write a key file that only root can read. Returns the setting."""
    node.write(KEY_FILE, "".join(
        f'key "{name or word}" {{ algorithm hmac-sha256; '
        f'secret "{secret(word)}"; }};\n' for word in words), 0o600)
    return {"key-file": KEY_FILE}
