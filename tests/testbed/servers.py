"""Stock DNS servers on port 53. The network needs their packages."""

from typing import Optional, Sequence

from .gateway import Key, zone_text
from .node import Node
from .process import Process

_FOLDER = "/run/server"
_CONFIG = f"{_FOLDER}/config"


def _start_bind(node: Node, zones: str, key: Optional[Key],
                options: str = f'directory "{_FOLDER}";') -> Process:
    node.write(_CONFIG, f"""
        options {{
            {options} pid-file none; session-keyfile none;
            recursion no; dnssec-validation no; notify no;
        }};
        controls {{ }};
        {key.text if key else ""}
        {zones}""")
    server = node.spawn("named", "-g", "-n", 1, "-c", _CONFIG)
    server.wait_log(" running$")
    return server


def start_bind_primary(node: Node, zones: Sequence[str], key: Key,
                       types: str) -> Process:
    """BIND with empty zones, in which the key may update these types."""
    for zone in zones:
        node.write(f"{_FOLDER}/{zone}", zone_text(server="ns.example."))
    return _start_bind(node, "".join(
        f'zone "{zone}" {{ type primary; file "{zone}"; update-policy '
        f"{{ grant {key.name} subdomain {zone} {types}; }}; }};\n"
        for zone in zones), key)


def _start_nsd(node: Node, zones: str, key: Optional[Key],
               options: str = "") -> Process:
    node.write(_CONFIG, f"""
server:
    username: ""
    database: ""
    pidfile: ""
    zonelistfile: {_FOLDER}/zones
    xfrdfile: ""
    xfrdir: {_FOLDER}
    xfrd-reload-timeout: 0
    {options}
remote-control:
    control-enable: no
{zones}
""" + (f"""
key:
    name: {key.name}
    algorithm: hmac-sha256
    secret: "{key.secret}"
""" if key else ""))
    server = node.spawn("nsd", "-d", "-c", _CONFIG)
    server.wait_log("nsd started")
    return server


def _start_knot(node: Node, zone: str, primary: str, key: Key) -> Process:
    node.write(_CONFIG, f"""
server:
    listen: 0.0.0.0@53
    rundir: {_FOLDER}
    automatic-acl: on
log:
  - target: stderr
    any: info
database:
    storage: {_FOLDER}
key:
  - id: {key.name}
    algorithm: hmac-sha256
    secret: {key.secret}
remote:
  - id: primary
    address: {primary}
    key: {key.name}
zone:
  - domain: {zone}
    storage: {_FOLDER}
    master: primary
""")
    server = node.spawn("knotd", "-c", _CONFIG)
    server.wait_log("server started")
    return server


def start_primary(node: Node, package: str, port: int, folder: str,
                  zones: Sequence[str]) -> Process:
    """The server of "nsd" or "bind9". Each file is named as its zone."""
    if package == "nsd":
        return _start_nsd(node, "".join(
            f"zone: name: {zone} zonefile: {zone} provide-xfr: 127.0.0.1 "
            "NOKEY\n" for zone in zones), None,
            f"port: {port} zonesdir: {folder}")
    return _start_bind(node, "".join(
        f'zone "{zone}" {{ type primary; file "{zone}"; }};\n'
        for zone in zones), None,
        f'directory "{folder}"; listen-on port {port} {{ any; }}; '
        "listen-on-v6 { none; }; check-names primary ignore; "
        "allow-transfer { any; };")


def start_secondary(node: Node, package: str, zone: str, primary: str,
                    key: Optional[Key]) -> Process:
    """The server of "nsd", or with a key that of "knot" or "bind9"."""
    if package == "nsd":
        source = f"{primary} {key.name if key else 'NOKEY'}"
        return _start_nsd(node, f"zone: name: {zone} allow-notify: {source} "
                          f"request-xfr: {source}", key)
    assert key
    if package == "knot":
        return _start_knot(node, zone, primary, key)
    return _start_bind(node, f'zone "{zone}" {{ type secondary; primaries '
                       f"{{ {primary} key {key.name}; }}; }};", key)
