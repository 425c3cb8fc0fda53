"""Sets of Linux namespaces, each held open by one idle process.

A Sandbox is a PID namespace whose first process reads a pipe from us. However
we end, the pipe closes, and the kernel ends every process inside. No
namespace has a name, so none outlives its processes.
"""

import contextlib
import ctypes
import os
import socket
import subprocess
import threading
from pathlib import Path, PurePosixPath
from typing import Any, Iterator, Mapping, Optional, Sequence, Union

from .process import CommandFailed, Popen, Process

Word = Union[str, int, Path]
Result = subprocess.CompletedProcess[str]

ENVIRONMENT = {
    "PATH": "/usr/sbin:/usr/bin:/sbin:/bin:" + os.environ.get("PATH", ""),
    "LANG": "C.UTF-8",
    "HOME": "/root",
    "PYTHONDONTWRITEBYTECODE": "1",
    "ASAN_OPTIONS": "abort_on_error=1",
    "UBSAN_OPTIONS": "halt_on_error=1:abort_on_error=1:print_stacktrace=1",
}

_libc = ctypes.CDLL(None, use_errno=True)


def _setns(descriptor: int) -> None:
    if _libc.setns(descriptor, 0) != 0:
        number = ctypes.get_errno()
        raise OSError(number, f"setns: {os.strerror(number)}")


@contextlib.contextmanager
def _visit(pid: int, kind: str) -> Iterator[None]:
    """Move the calling thread into one namespace of a process, and back."""
    with open(f"/proc/thread-self/ns/{kind}", "rb") as home, \
            open(f"/proc/{pid}/ns/{kind}", "rb") as target:
        _setns(target.fileno())
        try:
            yield
        finally:
            _setns(home.fileno())


def overlay_script(target: str, layers: Sequence[Path]) -> str:
    """Shell code that makes target a throwaway copy, with layers on top.

    Changes go to /run, which must be a private tmpfs by then.
    """
    lower = [f"{layer}{target}" for layer in layers
             if Path(f"{layer}{target}").is_dir()] + [target]
    scratch = "/run/" + target.replace("/", "_")
    # The newer system calls for mounting take only 256 bytes an option.
    return (f"mkdir {scratch} {scratch}.work\n"
            "LIBMOUNT_FORCE_MOUNT2=always "
            f"mount -n -t overlay overlay -o 'lowerdir={':'.join(lower)},"
            f"upperdir={scratch},workdir={scratch}.work' {target}\n")


def copy_script(target: str, sources: Sequence[Path]) -> str:
    """Shell code that covers target with a copy of the sources, last on top.

    Linux stacks only two overlays, and a container's root is one already.
    """
    scratch = "/run/" + target.replace("/", "_")
    return (f"mkdir {scratch}\n"
            + "".join(f"cp -aT --remove-destination '{source}' {scratch}\n"
                      for source in sources if source.is_dir())
            + f"mount -n --bind {scratch} {target}\n")


class Namespaces:
    """A place to run commands, with its own network and mounts."""

    def __init__(self, name: str, holder: Popen, sandbox: "Sandbox"):
        self.name = name
        self.sandbox = sandbox
        self.pid = holder.pid
        self.env: dict[str, str] = {}
        self.processes: list[Process] = []
        self._holder = holder
        # Not --target: nsenter starts in the sandbox's PID namespace, and 2.41
        # looks the number up there, where it means another process.
        self._enter = ["nsenter", *(
            f"--{option}=/proc/{self.pid}/ns/{kind}" for option, kind in (
                ("net", "net"), ("mount", "mnt"), ("uts", "uts"),
                ("ipc", "ipc")))]
        assert holder.stdout
        output = ""
        for line in holder.stdout:
            if line == "ready\n":
                holder.stdout.close()
                return
            output += line
        holder.communicate()
        raise CommandFailed(f"cannot set up {name}:\n{output}")

    def __repr__(self) -> str:
        return self.name

    def popen(self, *argv: Word, user: Optional[str] = None,
              groups: Sequence[str] = (),
              env: Optional[Mapping[str, str]] = None, cwd: Word = "/",
              **options: Any) -> Popen:
        """Start a command as our own child; options go to subprocess.Popen.

        With user, it runs as that user and the given extra groups, with no
        capabilities. env adds to a small fixed environment.
        """
        command = [*self._enter, f"--wdns={cwd}"]
        if user:
            command += ["setpriv", f"--reuid={user}",
                        f"--regid={self._primary_group(user)}",
                        f"--groups={','.join(groups)}" if groups
                        else "--init-groups"]
        env = {**self.env, **(env or {})}
        if env:
            # Set last, so that LD_PRELOAD and its like reach only the command.
            command += ["env", *(f"{k}={v}" for k, v in env.items())]
        options.setdefault("stdin", subprocess.DEVNULL)
        options.setdefault("start_new_session", True)
        with _visit(self.sandbox.pid, "pid_for_children"):
            return subprocess.Popen(
                command + [str(word) for word in argv], env=ENVIRONMENT,
                encoding="utf-8", errors="surrogateescape", **options)

    def _primary_group(self, user: str) -> str:
        for line in self.read("/etc/passwd").splitlines():
            fields = line.split(":")
            if fields[0] == user:
                return fields[3]
        raise ValueError(f"{self.name} has no user {user}")

    def run(self, *argv: Word, check: bool = True, timeout: float = 60,
            input: str = "", **options: Any) -> Result:
        """Run a command to its end. With check, a failure raises."""
        words = [str(word) for word in argv]
        with self.popen(*argv, stdin=subprocess.PIPE, stdout=subprocess.PIPE,
                        stderr=subprocess.PIPE, **options) as child:
            try:
                out, err = child.communicate(input, timeout)
            finally:
                child.kill()
        if check and child.returncode != 0:
            raise CommandFailed(f"{self.name}: {' '.join(words)}: status "
                                f"{child.returncode}\n{out}{err}")
        return subprocess.CompletedProcess(words, child.returncode, out, err)

    def sh(self, script: str, **options: Any) -> str:
        """Run shell code that must succeed, and return what it prints."""
        return self.run("sh", "-ec", script, **options).stdout

    def ip(self, *commands: str) -> str:
        """Run ip(8) commands, such as "link set wlan0 down"."""
        return self.run("ip", "-batch", "-",
                        input="\n".join(commands) + "\n").stdout

    def spawn(self, *argv: Word, **options: Any) -> Process:
        """Start a command in the background; it ends with the sandbox."""
        process = Process(
            f"{self.name}: {' '.join(map(str, argv))[:60]}",
            lambda log: self.popen(*argv, stdout=log, stderr=log, **options))
        self.processes.append(process)
        return process

    def netns(self) -> contextlib.AbstractContextManager[None]:
        """Sockets that this thread opens within the block belong here."""
        return _visit(self.pid, "net")

    def socket(self, family: int = socket.AF_INET6,
               kind: int = socket.SOCK_DGRAM,
               protocol: int = 0) -> socket.socket:
        with self.netns():
            return socket.socket(family, kind, protocol)

    def sysctl(self, key: str, value: int) -> None:
        """Set a network setting, such as "ipv4/ip_forward"."""
        with self.netns():
            Path("/proc/sys/net", key).write_text(f"{value}\n")

    def path(self, name: Word) -> Path:
        """Where we can reach a file that the commands here see as name.

        Links are followed here, as an absolute one would lead to the host.
        """
        root = Path(f"/proc/{self.pid}/root")
        here = root
        parts = list(PurePosixPath(str(name)).parts)
        links = 0
        while parts:
            part = parts.pop(0)
            if part.startswith("/"):
                here = root
            elif part == "..":
                here = root if here == root else here.parent
            elif (here / part).is_symlink():
                links += 1
                if links > 40:
                    raise OSError(f"{name}: too many levels of links")
                parts[:0] = (here / part).readlink().parts
            else:
                here /= part
        return here

    def read(self, name: Word) -> str:
        return self.path(name).read_text(errors="surrogateescape")

    def write(self, name: Word, content: Union[str, bytes],
              mode: int = 0o644) -> None:
        """Replace a file in one step, making its folders as needed."""
        target = self.path(name)
        target.parent.mkdir(parents=True, exist_ok=True)
        draft = target.with_name(f".{target.name}.{threading.get_ident()}")
        draft.write_bytes(content.encode(errors="surrogateescape")
                          if isinstance(content, str) else content)
        draft.chmod(mode)
        draft.rename(target)


class Sandbox(Namespaces):
    """The outermost namespaces: /usr and /etc are copies, with layers."""

    def __init__(self, layers: Sequence[Path] = ()):
        if os.geteuid() != 0:
            raise PermissionError("making network namespaces needs root")
        self.layers = layers
        self.members: list[Namespaces] = []
        script = ("umask 022; mount -n -t tmpfs tmpfs /run\n"
                  + overlay_script("/usr", layers)
                  + copy_script("/etc", [
                      root / "etc" for root in (Path("/"), *layers[::-1])])
                  + overlay_script("/var/lib", layers)
                  + "mount -n -t tmpfs -o mode=755 tmpfs /run\n"
                  "echo ready; exec env --ignore-signal=CHLD cat")
        holder = subprocess.Popen(
            ["unshare", "--pid", "--fork", "--kill-child", "--mount-proc",
             "--net", "--uts", "--ipc", "sh", "-ec", script],
            stdin=subprocess.PIPE, stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT, text=True, env=ENVIRONMENT, cwd="/",
            start_new_session=True)
        super().__init__("sandbox", holder, self)

    def close(self) -> None:
        """End every process inside, and wait until they are gone."""
        assert self._holder.stdin
        self._holder.stdin.close()
        for place in [self, *self.members]:
            for process in place.processes:
                process.close()
        for member in self.members:
            member._holder.wait()
        # The first process cannot end while a child of ours is unreaped.
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._holder.wait(10)


class Machine(Namespaces):
    """A host in a sandbox, with its own /etc, /run, /var/lib and /var/log."""

    def __init__(self, name: str, sandbox: Sandbox):
        script = ("umask 022; mount -n -t tmpfs tmpfs /run\n"
                  + overlay_script("/etc", ())
                  + copy_script("/var/lib", [
                      root / "var/lib" for root in sandbox.layers[::-1]])
                  + "mkdir -p /var/lib/misc\n"
                  + "mount -n -t tmpfs -o mode=755 tmpfs /run\n"
                  "mount -n -t tmpfs -o mode=755 tmpfs /var/log\n"
                  "mount -n -t sysfs sysfs /sys\n"
                  "echo ready; exec sleep infinity")
        holder = sandbox.popen(
            "unshare", "--net", "--mount", "--uts", "--ipc", "sh", "-ec",
            script, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
        super().__init__(name, holder, sandbox)
        sandbox.members.append(self)
        self._enter_base = list(self._enter)

    def set_uptime(self, seconds: int) -> None:
        """Give later commands a time namespace that booted seconds ago."""
        with open("/proc/uptime") as uptime:
            offset = seconds - int(float(uptime.read().split()[0]))
        self._enter = list(self._enter_base)
        keeper = self.spawn("unshare", f"--boottime={offset}", "--time", "sh",
                            "-c", "echo ready; exec sleep infinity")
        keeper.wait_log("ready")
        self._enter.append(f"--time=/proc/{keeper.pid}/ns/time_for_children")
