"""A scripted responder, written with dnspython, to run in place of manetd."""

import select
import socket
import struct
import threading
from typing import Any, Callable, Iterable, Union

import dns.flags
import dns.message
import dns.rcode
import dns.rdatatype
import dns.rrset
from dns.message import Message

from testbed import Node

PORT = 5354
GROUP6 = "ff05::e000:fb"
GROUP4 = "239.255.1.251"

Script = Callable[[Message], Iterable[Union[Message, bytes]]]


def reply(query: Message, *values: str, rcode: str = "NOERROR") -> Message:
    """Values of the asked type in the answer, and others as additional."""
    response = dns.message.make_response(query)
    response.flags |= dns.flags.AA
    response.set_rcode(dns.rcode.from_text(rcode))
    question = query.question[0]
    for value in values:
        kind = "AAAA" if ":" in value else "PTR" if value[-1] == "." else "A"
        records = dns.rrset.from_text(question.name, 10, "IN", kind, value)
        (response.answer if records.rdtype == question.rdtype
         else response.additional).append(records)
    return response


def owner_of(zone: dict[str, list[str]]) -> Script:
    """A script that answers for these names, and keeps silent on others."""
    def script(query: Message) -> list[Message]:
        name = b".".join(query.question[0].name.labels).decode().rstrip(".")
        return [reply(query, *zone[name])] if name in zone else []

    return script


class Scripted:
    """Sends what `script` yields for each query to the groups."""

    def __init__(self, node: Node, script: Script, reply_port: int = PORT):
        self.script = script
        self.queries: list[Message] = []
        self.responses: list[bytes] = []
        self._node = node
        self._sockets: list[socket.socket] = []
        self._senders = {}
        for family in (socket.AF_INET6, socket.AF_INET):
            listener = self._bind(family, PORT)
            self._join(listener)
            self._senders[listener] = (listener if reply_port == PORT
                                       else self._bind(family, reply_port))
        self._stop, self._stopped = socket.socketpair()
        self._thread = threading.Thread(target=self._serve)
        self._thread.start()

    def _bind(self, family: int, port: int) -> socket.socket:
        bound = self._node.socket(family)
        if family == socket.AF_INET6:
            bound.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, 1)
        bound.bind(("", port))
        self._sockets.append(bound)
        return bound

    def _join(self, listener: socket.socket) -> None:
        index = struct.pack("I", self._node.if_index(self._node.radio.name))
        if listener.family == socket.AF_INET6:
            listener.setsockopt(
                socket.IPPROTO_IPV6, socket.IPV6_JOIN_GROUP,
                socket.inet_pton(socket.AF_INET6, GROUP6) + index)
        else:
            listener.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP,
                                socket.inet_aton(GROUP4) + bytes(4) + index)

    def _serve(self) -> None:
        while True:
            ready = select.select([self._stopped, *self._senders], [], [])[0]
            if self._stopped in ready:
                return
            for listener in ready:
                self._take(self._senders[listener], *listener.recvfrom(2000))

    def _take(self, sender: socket.socket, data: bytes, source: Any) -> None:
        message = dns.message.from_wire(data)
        if message.flags & dns.flags.QR:
            self.responses.append(data)
            return
        self.queries.append(message)
        for each in self.script(message):
            sender.sendto(each if isinstance(each, bytes) else each.to_wire(),
                          source)

    def close(self) -> None:
        self._stop.close()
        self._thread.join()
        for each in (self._stopped, *self._sockets):
            each.close()
