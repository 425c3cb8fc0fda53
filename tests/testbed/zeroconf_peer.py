"""A phone or a device, played by python-zeroconf on a node.

    zeroconf_peer.py browse TYPE   prints each change as a line of JSON
    zeroconf_peer.py offer FILE    offers the services in FILE; SIGHUP rereads
"""

import json
import signal
import sys
from pathlib import Path
from typing import Any

from zeroconf import ServiceBrowser, ServiceInfo, Zeroconf


def browse(peer: Zeroconf, kind: str) -> None:
    def changed(name: str, state_change: Any, **_: object) -> None:
        service = None
        if state_change.name != "Removed":
            info = peer.get_service_info(kind, name, 10000)
            if info is None:
                return
            service = {"host": info.server, "port": info.port,
                       "addresses": sorted(info.parsed_addresses()),
                       "txt": {key.decode(): (value or b"").decode("latin-1")
                               for key, value in info.properties.items()
                               if key}}
        print(json.dumps([name.removesuffix(f".{kind}"), service]), flush=True)

    ServiceBrowser(peer, kind, handlers=[changed])
    signal.sigwait({signal.SIGTERM})


def offer(peer: Zeroconf, file: Path) -> None:
    def read() -> list[ServiceInfo]:
        return [ServiceInfo(**{**each, "properties": {
            key: value.encode("latin-1")
            for key, value in each["properties"].items()}})
            for each in json.loads(file.read_text())]

    for service in read():
        peer.register_service(service, cooperating_responders=True)
    print("offering", flush=True)
    while signal.sigwait({signal.SIGHUP, signal.SIGTERM}) == signal.SIGHUP:
        for service in read():
            peer.update_service(service)


if __name__ == "__main__":
    signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGHUP, signal.SIGTERM})
    with Zeroconf() as instance:
        if sys.argv[1] == "browse":
            browse(instance, sys.argv[2])
        else:
            offer(instance, Path(sys.argv[2]))
