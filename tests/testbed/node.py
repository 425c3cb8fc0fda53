"""One machine of the network, and the project's programs on it."""

import json
import signal
import socket
from pathlib import Path
from typing import Any, Optional

from . import release
from .config import Config, render
from .links import Interface
from .namespaces import Machine, Result, Sandbox, Word
from .packages import unpack
from .polling import wait_until
from .process import Process

CONFIG_FILE = "/etc/manet/manet.conf"


class Node(Machine):
    """A host with `hosts: files manet dns`, no DNS server and no config."""

    def __init__(self, name: str, sandbox: Sandbox, number: int,
                 hostname: str):
        super().__init__(name, sandbox)
        self.number = number
        self.ipv6 = f"fd00::{number:x}"
        self.ipv4 = f"10.0.{number >> 8}.{number & 255}"
        self.interfaces: list[Interface] = []
        self._manetd: Optional[Process] = None
        self._downgraded: list[str] = []
        self.hostname = hostname
        self.write("/etc/hostname", f"{hostname}\n")
        self.write("/etc/machine-id", f"{number:032x}\n")
        for setting in ("ipv6/conf/all/accept_dad",
                        "ipv6/conf/default/accept_dad",
                        "ipv6/conf/default/router_solicitations",
                        "ipv4/conf/all/rp_filter",
                        "ipv4/conf/default/rp_filter",
                        "ipv4/conf/all/send_redirects",
                        "ipv4/conf/default/send_redirects"):
            self.sysctl(setting, 0)
        self.sysctl("ipv6/conf/all/forwarding", 1)
        self.sysctl("ipv4/ip_forward", 1)
        self.run("sh", "-ec", 'hostname "$0"; ip link set lo up', hostname)

    @property
    def fqdn(self) -> str:
        return f"{self.hostname}.manet"

    @property
    def radio(self) -> Interface:
        """The first interface."""
        return self.interfaces[0]

    def set_hostname(self, hostname: str) -> None:
        self.run("hostname", hostname)
        self.hostname = hostname

    def set_hosts_line(self, sources: str) -> None:
        """Set what follows `hosts:` in nsswitch.conf."""
        self.write("/etc/nsswitch.conf",
                   f"passwd: files\ngroup: files\nhosts: {sources}\n")

    def set_date(self, date: str) -> None:
        """Start later commands' wall clock at "1970-01-01 00:00:10"."""
        library = next(unpack("libfaketime").rglob("libfaketime.so.1"))
        self.write("/run/libfaketime.so.1", library.read_bytes())
        self.env.update(LD_PRELOAD="/run/libfaketime.so.1",
                        FAKETIME=f"@{date}", FAKETIME_DONT_FAKE_MONOTONIC="1")

    def downgrade(self, *parts: str) -> None:
        """Put the previous release in the place of today's build.

        The parts are keys of release.PARTS; the default is all of them.
        Programs that already run are not affected.
        """
        for part in parts or release.PARTS:
            path = release.PARTS[part]
            self.run("mount", "-n", "--bind", f"{release.stage()}{path}", path)
            self._downgraded.append(path)

    def upgrade(self) -> None:
        """Return to today's build. All stored files stay as they are."""
        while self._downgraded:
            self.run("umount", "-n", "--lazy", self._downgraded.pop())

    def if_index(self, interface: str = "wlan0") -> int:
        with self.netns():
            return socket.if_nametoindex(interface)

    def listens(self, port: int, protocol: str = "udp") -> bool:
        """Whether some socket of either family is bound to a port."""
        return any(
            line.split()[1].endswith(f":{port:04X}")
            for table in (protocol, protocol + "6")
            for line in self._net_table(table).splitlines())

    def _net_table(self, name: str) -> str:
        return Path(f"/proc/{self.pid}/net/{name}").read_text()

    @property
    def manetd(self) -> Process:
        """The daemon that was started last, running or not."""
        assert self._manetd, f"manetd was never started on {self.name}"
        return self._manetd

    def configure(self, config: Config) -> None:
        self.write(CONFIG_FILE, render(config))

    def start_manetd(self, config: Optional[Config] = None, *arguments: Word,
                     wait: bool = True, **options: Any) -> Process:
        """Start the daemon; with wait, until its sockets are open."""
        if config is not None:
            self.configure(config)
        self._manetd = self.spawn("manetd", *arguments, **options)
        if wait:
            self.wait_manetd()
        return self._manetd

    def wait_manetd(self) -> None:
        def control_listens() -> bool:
            # A socket is in the table from its bind(), but has no flags
            # until it listens.
            rows = map(str.split, self._net_table("unix").splitlines())
            return any(row[-1] == "/run/manet/control" and int(row[3], 16)
                       for row in rows)

        self.manetd.wait_ready(control_listens, "opening its sockets")

    def stop_manetd(self) -> None:
        """SIGTERM, which must end the daemon with status 0."""
        status = self.manetd.stop()
        assert status == 0, f"manetd ended with {status}:\n{self.manetd.log}"

    def kill_manetd(self) -> None:
        self.manetd.kill()

    def reload_manetd(self, config: Optional[Config] = None) -> None:
        """SIGHUP. It returns at once: poll for the effect."""
        if config is not None:
            self.configure(config)
        self.manetd.signal(signal.SIGHUP)

    def reboot(self, uptime: int = 5) -> None:
        """Kill what spawn() started, empty /run, and set the uptime back."""
        for process in self.processes:
            process.kill()
        self.sh("find /run -mindepth 1 ! -name 'libfaketime*' -delete")
        self.set_uptime(uptime)

    def manetctl(self, *arguments: Word, **options: Any) -> Result:
        return self.run("manetctl", *arguments, **options)

    def manetctl_json(self, *arguments: Word, **options: Any) -> Any:
        result = self.manetctl(*arguments, "--json", **options)
        return json.loads(result.stdout)

    def who(self) -> set[str]:
        """The names in `manetctl who`."""
        return {entry["name"] for entry in self.manetctl_json("who")}

    def _getent(self, database: str, key: str,
                **options: Any) -> list[list[str]]:
        result = self.run("getent", database, key, check=False, **options)
        assert result.returncode in (0, 2), f"getent failed: {result}"
        return [line.split() for line in result.stdout.splitlines()]

    def resolve(self, name: str, database: str = "hosts",
                **options: Any) -> list[str]:
        """The addresses that getent prints, in order; empty if none."""
        rows = self._getent(database, name, **options)
        return list(dict.fromkeys(row[0] for row in rows))

    def reverse(self, address: str, **options: Any) -> Optional[str]:
        rows = self._getent("hosts", address, **options)
        return rows[0][1] if rows else None

    def wait_resolves(self, name: str, address: Optional[str] = None,
                      timeout: float = 30, **options: Any) -> list[str]:
        """Wait until a name resolves, to the address if one is given."""
        def probe() -> list[str]:
            found = self.resolve(name, **options)
            return found if address is None or address in found else []

        return wait_until(probe, timeout,
                          f"{name} to give {address or 'an address'} "
                          f"on {self.name}")

    def pings(self, target: str) -> bool:
        return self.run("ping", "-n", "-c1", "-W1", target,
                        check=False).returncode == 0
