"""Interfaces, and the tunnels that join two nodes without multicast."""

import array
import contextlib
import fcntl
import os
import select
import socket
import struct
import threading
from dataclasses import dataclass

from .namespaces import Namespaces

_SIOCETHTOOL = 0x8946
_ETHTOOL_STXCSUM = 0x17
_TUNSETIFF = 0x400454CA
_IFF_TUN_NO_PI = 0x1001


@dataclass(frozen=True)
class Traffic:
    """What was sent. Bytes include the Ethernet header."""

    frames: int = 0
    bytes: int = 0

    def __add__(self, other: "Traffic") -> "Traffic":
        return Traffic(self.frames + other.frames, self.bytes + other.bytes)

    def __sub__(self, other: "Traffic") -> "Traffic":
        return Traffic(self.frames - other.frames, self.bytes - other.bytes)


@dataclass(eq=False)
class Interface:
    """A node's end of a veth pair. The other end, port, is on a bridge."""

    node: Namespaces
    name: str
    port: str
    mac: str

    @property
    def link_local(self) -> str:
        octets = bytes.fromhex(self.mac.replace(":", ""))
        return socket.inet_ntop(
            socket.AF_INET6, b"\xfe\x80" + bytes(6) + bytes([octets[0] ^ 2])
            + octets[1:3] + b"\xff\xfe" + octets[3:])

    def up(self) -> None:
        self.node.ip(f"link set {self.name} up")

    def down(self) -> None:
        self.node.ip(f"link set {self.name} down")

    def compute_checksums(self) -> None:
        """Turn off offloading, so that captured frames can be replayed."""
        value = array.array("I", [_ETHTOOL_STXCSUM, 0])
        request = struct.pack("16sP16x", self.name.encode(),
                              value.buffer_info()[0])
        with self.node.socket(socket.AF_INET) as control:
            fcntl.ioctl(control, _SIOCETHTOOL, request)

    def send_frame(self, frame: bytes) -> None:
        """Transmit a whole Ethernet frame."""
        with self.node.socket(socket.AF_PACKET, socket.SOCK_RAW) as raw:
            raw.sendto(frame, (self.name, 0))


def _is_multicast(packet: bytes) -> bool:
    return packet[24] == 0xff if packet[0] >> 4 == 6 else packet[16] >= 224


class Tunnel:
    """A TUN device on each of two nodes; a thread carries unicast across."""

    def __init__(self, first: Namespaces, second: Namespaces, name: str):
        self._ends = [self._open(node, name) for node in (first, second)]
        self._stop, self._stopper = os.pipe()
        self._thread = threading.Thread(target=self._carry, daemon=True)
        self._thread.start()

    @staticmethod
    def _open(node: Namespaces, name: str) -> int:
        with node.netns():
            device = os.open("/dev/net/tun", os.O_RDWR)
            fcntl.ioctl(device, _TUNSETIFF,
                        struct.pack("16sH22x", name.encode(), _IFF_TUN_NO_PI))
        node.ip(f"link set {name} multicast off up")
        return device

    def _carry(self) -> None:
        poll = select.poll()
        for descriptor in (*self._ends, self._stop):
            poll.register(descriptor, select.POLLIN)
        while True:
            for descriptor, _ in poll.poll():
                if descriptor == self._stop:
                    return
                try:
                    packet = os.read(descriptor, 65536)
                except OSError:  # the device was deleted
                    return
                other = self._ends[descriptor == self._ends[0]]
                with contextlib.suppress(OSError):  # the other end is down
                    if not _is_multicast(packet):
                        os.write(other, packet)

    def close(self) -> None:
        os.close(self._stopper)
        self._thread.join()
        for descriptor in (*self._ends, self._stop):
            os.close(descriptor)
