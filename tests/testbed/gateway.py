"""manet-gatewayd on a node, and a DNS client to talk to it."""

import base64
import os
import signal
import socket
import struct
from dataclasses import dataclass, field
from typing import Any, Optional, Sequence, cast

import dns.edns
import dns.message
import dns.opcode
import dns.query
import dns.tsig
import dns.update

from .config import Config, render
from .node import Node
from .process import Process

CONFIG_FILE = "/etc/manet/gateway.conf"
KEY_FILE = "/etc/manet/gateway.key"
FORCE, SETAAL = 6, 7
ALNOERR, ALNOTIF = 6, 7
LEASE_OPTION = 2
PATIENCE = 20


def _teach_opcodes() -> None:
    """Debian 12's dnspython cannot parse an opcode that has no name."""
    for number in range(16):
        member = int.__new__(dns.opcode.Opcode, number)
        member._name_, member._value_ = str(number), number
        dns.opcode.Opcode._value2member_map_.setdefault(number, member)


_teach_opcodes()


@dataclass(frozen=True)
class Key:
    """A fresh TSIG key."""

    name: str
    secret: str = field(
        default_factory=lambda: base64.b64encode(os.urandom(32)).decode())

    @property
    def text(self) -> str:
        return (f'key "{self.name}" {{ algorithm hmac-sha256; '
                f'secret "{self.secret}"; }};\n')

    @property
    def tsig(self) -> dns.tsig.Key:
        make: Any = dns.tsig.Key  # it has no annotations
        key: dns.tsig.Key = make(self.name, self.secret)
        return key


def zone_text(records: str = "", server: str = "ns.home.example.") -> str:
    """A zone file with an SOA, an NS and more records."""
    return (f"$TTL 300\n@ SOA {server} admin.home.example. "
            f"1 3600 600 86400 30\n@ NS {server}\n{records}")


def question(name: str, kind: str = "A", opcode: int = 0,
             key: Optional[Key] = None, **options: Any) -> dns.message.Message:
    message = dns.message.make_query(name, kind, **options)
    message.set_opcode(dns.opcode.Opcode(opcode))
    if key:
        message.use_tsig(key.tsig)
    return message


def update(zone: str, key: Optional[Key],
           *lease: int) -> dns.update.UpdateMessage:
    """An empty update, with a LEASE and a KEY-LEASE if they are given."""
    message = dns.update.UpdateMessage(zone, keyring=key.tsig if key else None)
    if lease:
        message.use_edns(options=[dns.edns.GenericOption(
            cast(dns.edns.OptionType, LEASE_OPTION),
            struct.pack(f"!{len(lease)}I", *lease))])
    return message


def values(response: dns.message.Message) -> list[str]:
    """The data of the answers, sorted within each set."""
    return [text for rrset in response.answer
            for text in sorted(item.to_text() for item in rrset)]


class Client:
    """Asks one server from one node."""

    def __init__(self, node: Node, address: str = "127.0.0.1", port: int = 53):
        self.node, self.address, self.port = node, address, port

    def socket(self, source: str = "") -> socket.socket:
        """A connected UDP socket, which keeps its port between messages."""
        made = self.node.socket(
            socket.AF_INET6 if ":" in self.address else socket.AF_INET)
        made.settimeout(PATIENCE)
        made.bind((source, 0))
        made.connect((self.address, self.port))
        return made

    def send(self, message: dns.message.Message,
             tcp: bool = False) -> dns.message.Message:
        with self.node.netns():
            if tcp:
                return dns.query.tcp(message, self.address, PATIENCE,
                                     self.port)
            return dns.query.udp(message, self.address, PATIENCE, self.port)

    def ask(self, name: str, kind: str = "A", opcode: int = 0,
            **options: Any) -> dns.message.Message:
        return self.send(question(name, kind, opcode, **options))

    def values(self, name: str, kind: str = "A") -> list[str]:
        return values(self.ask(name, kind))

    def serial(self, zone: str) -> int:
        return int(self.ask(zone, "SOA").answer[0][0].serial)

    def register(self, zone: str, key: Key, name: str, address: str,
                 *lease: int) -> int:
        """Replace a name's address, and return the rcode."""
        message = update(zone, key, *lease)
        message.replace(name, 60, "AAAA" if ":" in address else "A", address)
        return self.send(message).rcode()


def receive(channel: socket.socket,
            request: dns.message.Message) -> dns.message.Message:
    """The next response to a request, with its signature checked."""
    response = dns.message.from_wire(channel.recv(65535), request.keyring,
                                     request.mac)
    assert request.is_response(response), response
    assert response.had_tsig == (request.keyring is not None)
    return response


class Gateway:
    """manet-gatewayd, started with a config and the keys that it names."""

    def __init__(self, node: Node, config: dict[str, object],
                 keys: Sequence[Key] = (), prefix: Sequence[str] = ()):
        self.node = node
        self.config: dict[str, object] = {"mesh": {"enabled": False}}
        self.config.update(config)
        self._prefix = prefix
        if keys:
            node.write(KEY_FILE, "".join(key.text for key in keys), 0o600)
            self.config["key_file"] = KEY_FILE
        node.write(CONFIG_FILE, render(self.config))
        self.process = self.start()

    def start(self) -> Process:
        self.process = self.node.spawn(*self._prefix, "manet-gatewayd")
        self.process.wait_log("is ready")
        return self.process

    def reload(self, config: Optional[Config] = None) -> str:
        """Returns the log's verdict."""
        if config is not None:
            self.node.write(CONFIG_FILE, render(config))
        start = len(self.process.log)
        self.process.signal(signal.SIGHUP)
        return self.process.wait_log(r"(reloaded|keeping the old).*\n",
                                     start=start)[0]


def zone_config(node: Node, name: str, records: str = "",
                key: Optional[Key] = None,
                **settings: object) -> dict[str, object]:
    """Write a zone file. Returns its settings: key may change all hosts."""
    node.write(f"/etc/manet/{name}.zone", zone_text(records))
    grants = [{"key": key.name, "names": [f"*.{name}"]}] if key else []
    return {"name": name, "file": f"{name}.zone", "update": grants, **settings}
