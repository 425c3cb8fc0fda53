"""A fresh shared key for a benchmark's nodes."""

import base64
import os
from dataclasses import dataclass, field

from testbed import Node

KEY_FILE = "/etc/manet/bench.key"


@dataclass(frozen=True)
class Key:
    name: str = "mesh"
    algorithm: str = "hmac-sha256"
    secret: str = field(
        default_factory=lambda: base64.b64encode(os.urandom(32)).decode())

    def install(self, node: Node) -> dict[str, object]:
        """Give a node the key file; returns the setting that uses it."""
        node.write(KEY_FILE, f'key "{self.name}" {{ algorithm '
                   f'{self.algorithm}; secret "{self.secret}"; }};\n', 0o600)
        return {"key-file": KEY_FILE}
