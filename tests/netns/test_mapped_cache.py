"""A program that runs for a long time, and so maps the daemon's cache."""

import itertools
import signal
import subprocess
from pathlib import Path

import pytest

from testbed import wait_until

PROGRAM = """
import socket, sys
for line in sys.stdin:
    serial, name, count = line.split()
    for _ in range(int(count)):
        try:
            found = socket.getaddrinfo(name, None, socket.AF_INET6)[0][4][0]
        except socket.gaierror:
            found = "nothing"
    print(serial, found, flush=True)"""


class Program:
    def __init__(self, node):
        self.process = node.spawn("/usr/bin/python3", "-c", PROGRAM,
                                  stdin=subprocess.PIPE)
        self._serials = itertools.count()

    def resolve(self, name="camera.manet", count=1):
        serial = next(self._serials)
        print(serial, name, count, file=self.process.popen.stdin, flush=True)
        return self.process.wait_log(rf"^{serial} (\S+)\n")[1]

    def mappings(self):
        maps = Path(f"/proc/{self.process.pid}/maps").read_text()
        return [line for line in maps.splitlines() if "manet-cache" in line]

    def map_cache(self, address):
        wait_until(lambda: self.resolve() == address)
        wait_until(lambda: self.resolve(count=50) == address
                   and self.mappings())

    def reads(self):
        """How many read system calls it has made."""
        lines = Path(f"/proc/{self.process.pid}/io").read_text().splitlines()
        return int(dict(line.split(": ") for line in lines)["syscr"])


def settings(address, others=0):
    return {"timeout-ms": 1000, "retries": 0, "hosts": [
        {"name": "camera", "addresses": [address]},
        *({"name": f"a-rather-long-host-name-{i}",
           "addresses": [f"fd00:1::{i + 1:x}", f"fd00:2::{i + 1:x}"]}
          for i in range(others))]}


@pytest.fixture
def node(net):
    node = net.node()
    node.set_hosts_line("manet")
    return node


def test_the_mapping_follows_every_change(node):
    node.start_manetd(settings("fd00::c:1"))
    program = Program(node)
    program.map_cache("fd00::c:1")
    before = program.reads()
    program.resolve(count=2000)
    assert program.reads() - before < 500

    node.reload_manetd(settings("fd00::c:2"))
    node.wait_resolves("camera.manet", "fd00::c:2")
    assert program.resolve() == "fd00::c:2"

    # So many names make the daemon replace the file with a larger one.
    first = program.mappings()
    node.reload_manetd(settings("fd00::c:3", others=120))
    wait_until(lambda: node.path("/run/manet/cache").stat().st_size > 16384)
    program.map_cache("fd00::c:3")
    assert len(program.mappings()) == 1 and program.mappings() != first

    node.stop_manetd()
    assert program.resolve() == "nothing" and program.mappings() == []


def test_a_crash_or_a_damaged_file_does_no_harm(node):
    node.start_manetd(settings("fd00::c:1"))
    program = Program(node)
    program.map_cache("fd00::c:1")
    node.kill_manetd()
    node.start_manetd(settings("fd00::c:2"))
    # The crashed daemon's lease would last for another 10 s.
    node.wait_resolves("camera.manet", "fd00::c:2")
    wait_until(lambda: program.resolve() != "fd00::c:1", timeout=5)
    for damage in (": > /run/manet/cache", "rm -rf /run/manet/*"):
        program.map_cache("fd00::c:2")
        node.sh(damage)
        wait_until(lambda: program.resolve() and not program.mappings())
    program.map_cache("fd00::c:2")


def test_nobody_can_cut_the_copy_short_and_no_user_can_write_it(node):
    node.start_manetd()
    script = """if True:
        import errno, mmap, os, socket
        with socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET) as daemon:
            daemon.connect("/run/manet/map")
            [fd] = socket.recv_fds(daemon, 1, 1)[1]
        for attempt in (lambda: os.write(fd, b"x"), lambda: mmap.mmap(fd, 0),
                        lambda: os.truncate(f"/proc/self/fd/{fd}", 0)):
            try:
                attempt()
            except OSError as error:
                print(errno.errorcode[error.errno])"""
    wait_until(node.path("/run/manet/map").exists)
    for user, last in (("nobody", "EACCES"), (None, "EPERM")):
        result = node.run("/usr/bin/python3", "-c", script, user=user)
        assert result.stdout.split() == ["EBADF", "EACCES", last]


@pytest.mark.parametrize("old_module", [True, False])
def test_a_running_program_lives_through_an_upgrade(node, old_module):
    node.downgrade("manetd", *(["module"] if old_module else []))
    node.start_manetd(settings("fd00::c:1"))
    program = Program(node)
    wait_until(lambda: program.resolve() == "fd00::c:1")
    assert program.resolve(count=100) == "fd00::c:1"

    node.upgrade()
    node.stop_manetd()
    node.start_manetd(settings("fd00::c:2"))
    wait_until(lambda: program.resolve() == "fd00::c:2")
    if not old_module:
        program.map_cache("fd00::c:2")
    # With a stopped daemon, the answer can only come from the cache.
    wait_until(lambda: b"\6camera" in
               node.path("/run/manet/cache").read_bytes())
    node.manetd.signal(signal.SIGSTOP)
    assert program.resolve(count=100) == "fd00::c:2"
    assert len(program.mappings()) == (0 if old_module else 1)
