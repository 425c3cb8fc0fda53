"""A virtual machine with no network card, and containers inside it.

Each of them boots systemd. All share the guest's kernel, whose simulated
radios (mac80211_hwsim) can join them.
"""

import base64
import os
import select
import shlex
import subprocess
from pathlib import Path
from typing import Optional

from .polling import wait_until
from .process import CommandFailed

# An emulated CPU on a busy host is some hundred times slower than a real one.
PATIENCE = 600
# At fixed addresses, qemu translates a library once and not for each program.
_KERNEL_OPTIONS = ("root=/dev/vda rw quiet net.ifnames=0 mitigations=off "
                   "norandmaps")
_END = b"\n--- status "


def _command(image: Path, accelerator: str, kernel_options: str) -> list[str]:
    return ["setpriv", "--pdeathsig=KILL", "qemu-system-x86_64", "-nodefaults",
            "-nic", "none", "-display", "none", "-no-reboot", "-m", "1536",
            "-accel", accelerator, "-kernel", f"{image}/vmlinuz",
            "-append", f"console=ttyS0 panic=-1 {kernel_options}"]


def _kvm_works(image: Path) -> bool:
    """Inside another virtual machine, /dev/kvm may open and then run nothing.

    A kernel with no disk panics within a second or two, which ends qemu.
    """
    try:
        return subprocess.run(_command(image, "kvm", ""), capture_output=True,
                              timeout=10).returncode == 0
    except subprocess.TimeoutExpired:
        return False


class Qemu:
    """The emulator, and the root shell on its serial port."""

    def __init__(self, image: Path, console: Path):
        disk = f"file={image}/disk,format=raw,if=virtio"
        self._console = console
        self._popen = subprocess.Popen([
            *_command(image, "kvm" if _kvm_works(image) else "tcg",
                      _KERNEL_OPTIONS),
            "-initrd", image / "initrd.img", "-device", "virtio-rng-pci",
            "-drive", f"{disk},snapshot=on", "-drive", f"{disk},readonly=on",
            "-serial", f"file:{console}", "-chardev", "stdio,id=shell",
            "-device", "virtio-serial-pci",
            "-device", "virtserialport,chardev=shell,name=shell"],
            stdin=subprocess.PIPE, stdout=subprocess.PIPE)

    def execute(self, command: str) -> tuple[int, str]:
        """Return a command's exit status, and its output of both kinds."""
        assert self._popen.stdin and self._popen.stdout
        self._popen.stdin.write(
            f"timeout {PATIENCE} {command} </dev/null >/run/output 2>&1; "
            f"s=$?; cat /run/output; rm /run/output; "
            f"echo '{_END.decode()}'$s\n".encode())
        self._popen.stdin.flush()
        reply = b""
        while _END not in reply or not reply.endswith(b"\n"):
            ready = select.select([self._popen.stdout], [], [], 2 * PATIENCE)
            data = ready[0] and os.read(self._popen.stdout.fileno(), 65536)
            if not data:
                self.close()
                raise CommandFailed("the virtual machine stopped answering:\n"
                                    + self._console.read_text()[-3000:])
            reply += data
        output, status = reply.rsplit(_END, 1)
        return int(status), output.decode(errors="replace")

    def close(self) -> None:
        self._popen.kill()
        self._popen.wait()


class Host:
    """The guest itself or one of its containers: a machine to its user."""

    def __init__(self, qemu: Qemu, name: str, init: int = 1):
        self.name = name
        self.fqdn = f"{name}.manet"
        self.init = init
        self._qemu = qemu

    def __repr__(self) -> str:
        return self.name

    def attempt(self, script: str,
                user: Optional[str] = None) -> tuple[int, str]:
        """Run shell code as root, or as a user in that user's home."""
        login = ["setpriv", f"--reuid={user}", f"--regid={user}",
                 "--init-groups", "--reset-env",
                 "env", "-C", f"/home/{user}"] if user else []
        return self._qemu.execute(shlex.join([
            "nsenter", f"--target={self.init}", "--all", *login,
            "sh", "-ec", script]))

    def sh(self, script: str, user: Optional[str] = None) -> str:
        """Run shell code that must succeed, and return what it prints."""
        status, output = self.attempt(script, user)
        if status != 0:
            raise CommandFailed(f"{self}: {script}: status {status}\n{output}")
        return output

    def wait(self, script: str, user: Optional[str] = None) -> str:
        """Repeat shell code until it succeeds, and return what it prints."""
        output = ""

        def succeeds() -> bool:
            nonlocal output
            status, output = self.attempt(script, user)
            return status == 0

        try:
            wait_until(succeeds, PATIENCE / 3, interval=1)
        except AssertionError:
            raise CommandFailed(f"{self}: {script}: never succeeded\n"
                                + output) from None
        return output

    def write(self, path: str, content: bytes) -> None:
        # One argument of a command holds at most 128 KiB.
        self.sh(f": >{path}")
        for start in range(0, len(content), 90000):
            text = base64.b64encode(content[start:start + 90000]).decode()
            self.sh(f"echo {text} | base64 -d >>{path}")

    def boot_container(self, name: str) -> "Host":
        """Boot a fresh copy of the guest's disk, with no interface."""
        unit = f"container-{name}"
        return Host(self._qemu, name, int(self.sh(f"""
            mkdir -p /run/disk /run/{unit}; cd /run/{unit}
            mountpoint -q /run/disk || mount -o ro /dev/vdb /run/disk
            mkdir upper work root
            mount -t overlay -o lowerdir=/run/disk,upperdir=upper \\
                -o workdir=work overlay root
            echo {name} >root/etc/hostname
            systemd-run -q --unit={unit} -p Type=notify -p Delegate=yes \\
                -p TimeoutStartSec={PATIENCE} systemd-nspawn --boot \\
                --directory=$PWD/root --machine={name} --private-network \\
                --notify-ready=yes --keep-unit --register=no --resolv-conf=off
            pgrep -P $(systemctl show -p MainPID --value {unit})""")))

    def start_namespaces(self, name: str) -> "Host":
        """A host with our files and no init, as the unit test-NAME."""
        self.sh(f"""systemd-run -q --unit=test-{name} unshare -nmu sh -ec '
            hostname {name}; ip link set lo up
            mount -t tmpfs tmpfs /var/lib/manet; mount -t sysfs sysfs /sys
            mount -t tmpfs -o mode=755 tmpfs /run; touch /run/ready
            exec sleep infinity'""")
        return Host(self._qemu, name, int(self.wait(f"""
            pid=$(systemctl show -p MainPID --value test-{name})
            test -e /proc/$pid/root/run/ready; echo $pid""")))
