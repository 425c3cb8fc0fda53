"""What a step of scripts/test is, and how it runs commands."""

import os
import subprocess
from dataclasses import dataclass
from pathlib import Path
from typing import Mapping, Optional, Union

from testbed import SOURCE

WORK = SOURCE / "build/test"
CORES = len(os.sched_getaffinity(0))
_COMMAND_TIMEOUT = 3600


@dataclass
class Count:
    passed: int = 0
    failed: int = 0
    skipped: int = 0

    def __add__(self, other: "Count") -> "Count":
        return Count(self.passed + other.passed, self.failed + other.failed,
                     self.skipped + other.skipped)

    def __str__(self) -> str:
        return (f"{self.passed} passed, {self.failed} failed"
                + (f", {self.skipped} skipped" if self.skipped else ""))


class Step:
    """A stage at work: its folder and its log."""

    def __init__(self, name: str):
        self.name = name
        self.folder = WORK / name
        self.folder.mkdir(parents=True, exist_ok=True)
        self.log = WORK / f"{name}.log"
        self.log.write_text("")

    def note(self, text: str) -> None:
        with self.log.open("a") as log:
            log.write(text)

    def run(self, *argv: Union[str, Path], cwd: Path = SOURCE,
            env: Optional[Mapping[str, str]] = None) -> bool:
        """Run a command with its output in the log; true if it succeeds."""
        with self.log.open("a") as log:
            return subprocess.run(
                argv, cwd=cwd, env={**os.environ, **(env or {})}, stdout=log,
                stderr=log, stdin=subprocess.DEVNULL,
                timeout=_COMMAND_TIMEOUT).returncode == 0

    def check(self, *argv: Union[str, Path], cwd: Path = SOURCE,
              env: Optional[Mapping[str, str]] = None) -> Count:
        """Run a command that counts as one test."""
        passed = self.run(*argv, cwd=cwd, env=env)
        return Count(passed=int(passed), failed=int(not passed))
