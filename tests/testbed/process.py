"""Programs that run in the background, and their output."""

import os
import re
import signal
import subprocess
import tempfile
from typing import IO, Callable, Optional

from .polling import wait_until

Popen = subprocess.Popen[str]


class CommandFailed(AssertionError):
    """A command that had to succeed did not; the text holds its output."""


class Process:
    """A background program whose stdout and stderr go to one nameless file."""

    def __init__(self, label: str, launch: Callable[[IO[bytes]], Popen]):
        self.label = label
        self._output = tempfile.TemporaryFile("a+b")
        self.popen = launch(self._output)
        self.pid = self.popen.pid
        self._final_log: Optional[str] = None

    @property
    def log(self) -> str:
        """Everything that the program has printed so far."""
        if self._final_log is not None:
            return self._final_log
        descriptor = self._output.fileno()
        data = os.pread(descriptor, os.fstat(descriptor).st_size, 0)
        return data.decode(errors="backslashreplace")

    @property
    def running(self) -> bool:
        return self.popen.poll() is None

    @property
    def crashed(self) -> bool:
        """Whether a fault or a sanitizer ended the program."""
        faults = (signal.SIGSEGV, signal.SIGABRT, signal.SIGBUS,
                  signal.SIGFPE, signal.SIGILL)
        return -(self.popen.poll() or 0) in faults

    def wait_ready(self, probe: Callable[[], object], what: str,
                   timeout: float = 30) -> None:
        """Wait for probe(), but fail at once if the program ends first."""
        def ready() -> object:
            ended = not self.running
            value = probe()
            if ended and not value:
                raise CommandFailed(
                    f"{self.label} ended with status {self.popen.returncode} "
                    f"before {what}:\n{self.log}")
            return value

        wait_until(ready, timeout, f"{self.label}: {what}", interval=0.02)

    def wait_log(self, pattern: str, timeout: float = 30,
                 start: int = 0) -> re.Match[str]:
        """Wait for a regular expression to match in log[start:]."""
        def find() -> Optional[re.Match[str]]:
            return re.search(pattern, self.log[start:], re.MULTILINE)

        self.wait_ready(find, f"printing {pattern!r}", timeout)
        return wait_until(find)

    def signal(self, number: int) -> None:
        self.popen.send_signal(number)

    def wait(self, timeout: float = 30) -> int:
        """Return the exit status, or minus the signal that ended it."""
        return self.popen.wait(timeout)

    def stop(self, timeout: float = 30) -> int:
        self.popen.terminate()
        return self.wait(timeout)

    def kill(self) -> None:
        self.popen.kill()
        self.popen.wait()

    def close(self) -> None:
        """End the program and free its descriptors. The log stays readable."""
        self.kill()
        self._final_log = self.log
        self._output.close()
        if self.popen.stdin:
            self.popen.stdin.close()
