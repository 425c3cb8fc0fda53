"""Records the UDP datagrams that nodes transmit, once for each sending."""

import socket
import struct
from dataclasses import dataclass
from typing import Mapping, Optional

from .links import Interface
from .namespaces import Namespaces

_ETH_P_ALL = 3
_SOL_PACKET = 263
_PACKET_IGNORE_OUTGOING = 23
_SO_RCVBUFFORCE = 33


@dataclass(frozen=True)
class Frame:
    sender: Interface
    source: str
    destination: str
    source_port: int
    destination_port: int
    payload: bytes
    raw: bytes

    @property
    def multicast(self) -> bool:
        return bool(self.raw[0] & 1)


def _parse(sender: Interface, raw: bytes) -> Optional[Frame]:
    kind, packet = raw[12:14], raw[14:]
    if kind == b"\x86\xdd" and packet[6] == socket.IPPROTO_UDP:
        family, udp = socket.AF_INET6, packet[40:]
        source, destination = packet[8:24], packet[24:40]
    elif kind == b"\x08\x00" and packet[9] == socket.IPPROTO_UDP:
        family, udp = socket.AF_INET, packet[4 * (packet[0] & 15):]
        source, destination = packet[12:16], packet[16:20]
    else:
        return None
    if len(udp) < 8:
        return None
    source_port, destination_port, length = struct.unpack_from("!HHH", udp)
    return Frame(sender, socket.inet_ntop(family, source),
                 socket.inet_ntop(family, destination), source_port,
                 destination_port, udp[8:length], raw)


class Capture:
    """Listens on all bridge ports, ahead of loss and range."""

    def __init__(self, switch: Namespaces, ports: Mapping[str, Interface],
                 udp_port: Optional[int]):
        self._ports = ports
        self._udp_port = udp_port
        self._frames: list[Frame] = []
        self._socket = switch.socket(socket.AF_PACKET, socket.SOCK_RAW,
                                     socket.htons(_ETH_P_ALL))
        self._socket.setsockopt(_SOL_PACKET, _PACKET_IGNORE_OUTGOING, 1)
        self._socket.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, 1 << 28)
        self._socket.setblocking(False)

    def frames(self) -> list[Frame]:
        """All datagrams since the start or the last clear()."""
        while True:
            try:
                raw, (port, _, kind, *_) = self._socket.recvfrom(65536)
            except BlockingIOError:
                return list(self._frames)
            if port not in self._ports or kind == socket.PACKET_OUTGOING:
                continue
            frame = _parse(self._ports[port], raw)
            if frame and self._udp_port in (None, frame.source_port,
                                            frame.destination_port):
                self._frames.append(frame)

    def clear(self) -> None:
        self.frames()
        self._frames.clear()

    def close(self) -> None:
        self._socket.close()
