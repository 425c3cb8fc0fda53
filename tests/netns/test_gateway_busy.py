"""Transfers and reloads of a large zone, while updates go on."""

import signal
import socket

import dns.message
import dns.query
import dns.rcode as rcode
import dns.rdatatype

from testbed.gateway import (Client, Gateway, Key, question, update,
                             zone_config, zone_text)

ZONE = "home.example"
KEY = Key("updates")
# About 1.4 MB, which is more than the buffers between the two ends can hold.
NAMES = 400
BULK = f'$GENERATE 1-{NAMES} h$ TXT "{("x" * 250 + " ") * 14}"\n'


def serve(net, records):
    node = net.node(radio=False)
    node.sh("cd /proc/sys/net/ipv4; "
            "echo 4096 65536 65536 | tee tcp_rmem >tcp_wmem")
    zone = zone_config(node, ZONE, records, KEY, transfer_keys=[KEY.name])
    return Gateway(node, {"zones": [zone]}, [KEY]), Client(node)


class Transfer:
    """A signed AXFR that is read only when the test asks."""

    def __init__(self, node):
        self.request = question(ZONE, "AXFR", key=KEY)
        self.stream = node.socket(socket.AF_INET, socket.SOCK_STREAM)
        self.stream.settimeout(20)
        self.stream.connect(("127.0.0.1", 53))
        dns.query.send_tcp(self.stream, self.request)
        self.stream.shutdown(socket.SHUT_WR)
        self.file = self.stream.makefile("rb")
        self.context = None
        self.records = self.read()

    def read(self):
        size = int.from_bytes(self.file.read(2), "big")
        message = dns.message.from_wire(
            self.file.read(size), self.request.keyring, self.request.mac,
            xfr=True, tsig_ctx=self.context, multi=True,
            one_rr_per_rrset=True)
        assert message.had_tsig and message.rcode() == rcode.NOERROR
        self.context = message.tsig_ctx
        return message.answer

    def finish(self):
        while self.records[-1].rdtype != dns.rdatatype.SOA:
            self.records += self.read()
        self.close()
        assert self.records[0] == self.records[-1]
        return sorted((rrset.name.labels[0].decode(),
                       dns.rdatatype.to_text(rrset.rdtype))
                      for rrset in self.records[1:-1])

    def close(self):
        self.file.close()
        self.stream.close()


def test_a_transfer_shows_the_zone_as_it_was_at_the_start(net):
    gateway, client = serve(net, BULK)
    client.register(ZONE, KEY, "leaving", "10.0.0.1")
    transfer, abandoned = Transfer(client.node), Transfer(client.node)
    for name in "h1", f"h{NAMES - 1}", f"h{NAMES - 1}", "leaving", "new":
        message = update(ZONE, KEY)
        message.delete(name)
        if name != "leaving":
            message.add(name, 60, "AAAA", "fd00::1")
        assert client.send(message).rcode() == rcode.NOERROR
    client.node.write(f"/etc/manet/{ZONE}.zone", zone_text())
    assert "reloaded" in gateway.reload()
    assert not client.values(f"h{NAMES}.{ZONE}", "TXT")
    assert transfer.finish() == sorted(
        [("home", "NS"), ("leaving", "A"),
         *((f"h{n + 1}", "TXT") for n in range(NAMES))])
    abandoned.close()
    gateway.process.wait_log("was broken off")
    assert gateway.process.stop() == 0


def test_updates_during_a_reload_are_kept(net):
    gateway, client = serve(net, "")
    client.node.write(f"/etc/manet/{ZONE}.zone",
                      zone_text("$GENERATE 1-200000 h$ A 10.0.0.1\n"))
    count = 0
    for reloads in 1, 2:
        gateway.process.signal(signal.SIGHUP)
        while gateway.process.log.count("reloaded") < reloads:
            assert count < 50000, "the reload does not end"
            assert client.register(ZONE, KEY, f"r{count}", "10.0.0.2") == 0
            count += 1
    assert client.values(f"h200000.{ZONE}") == ["10.0.0.1"]
    assert all(client.values(f"r{n}.{ZONE}") for n in range(count))
    assert client.serial(ZONE) == 2 + count
    gateway.process.signal(signal.SIGHUP)
    assert gateway.process.stop() == 0
