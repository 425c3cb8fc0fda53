"""Builds the project and installs it into a folder that nodes lay over /."""

import contextlib
import fcntl
import functools
import hashlib
import os
import shutil
import subprocess
import sysconfig
import time
from pathlib import Path
from typing import Iterator

from .process import CommandFailed

SOURCE = Path(__file__).resolve().parents[2]
LIBDIR = f"/usr/lib/{sysconfig.get_config_var('MULTIARCH')}"
DIRECTORIES = ("--prefix=/usr", "--sysconfdir=/etc", "--localstatedir=/var",
               "--runstatedir=/run", f"--libdir={LIBDIR}")
_KEEP_SECONDS = 3600


def host_run(*argv: str, cwd: Path) -> str:
    """Run a build tool, outside any namespace."""
    result = subprocess.run(argv, cwd=cwd, stdin=subprocess.DEVNULL, text=True,
                            capture_output=True, umask=0o022)
    if result.returncode != 0:
        raise CommandFailed(f"{' '.join(argv)} in {cwd}:\n"
                            f"{result.stdout[-3000:]}{result.stderr[-6000:]}")
    return result.stdout


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Make folder, and keep other test runs out of it."""
    folder.mkdir(parents=True, exist_ok=True)
    with open(folder / ".lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        yield


def merge_usr(root: Path) -> None:
    """Move /bin, /sbin and /lib under /usr, where Debian really has them."""
    for name in ("bin", "sbin", "lib"):
        old = root / name
        if old.is_dir() and not old.is_symlink():
            (root / "usr").mkdir(exist_ok=True)
            host_run("cp", "-a", "--remove-destination", name, "usr", cwd=root)
            shutil.rmtree(old)


def _digest(root: Path) -> str:
    digest = hashlib.sha256()
    for path in sorted(root.rglob("*")):
        digest.update(bytes(path.relative_to(root)))
        if path.is_file():
            digest.update(path.read_bytes())
    return digest.hexdigest()[:12]


def _configure(build: Path) -> None:
    if not (SOURCE / "configure").exists():
        host_run("autoreconf", "-i", cwd=SOURCE)
    if not (build / "Makefile").exists():
        compiler = ["CC=ccache gcc"] if shutil.which("ccache") else []
        host_run(os.path.relpath(SOURCE / "configure", build), *DIRECTORIES,
                 *compiler, cwd=build)


def _install(build: Path) -> Path:
    """Install under a name made from the content.

    An overlay's layer must not change while it is mounted, and another run
    may still be using the last one.
    """
    draft = build / "draft"
    shutil.rmtree(draft, ignore_errors=True)
    host_run("make", "-s", f"-j{os.cpu_count()}", cwd=build)
    host_run("make", "-s", "install", f"DESTDIR={draft}", cwd=build)
    draft.mkdir(exist_ok=True)
    merge_usr(draft)
    root = build / f"stage-{_digest(draft)}"
    if not root.exists():
        draft.rename(root)
    root.touch()
    for old in build.glob("stage-*"):
        if old.stat().st_mtime < time.time() - _KEEP_SECONDS:
            shutil.rmtree(old)
    return root


def build_folder() -> Path:
    return Path(os.environ.get("MANET_BUILD", SOURCE / "build/testbed"))


@functools.cache
def stage() -> Path:
    """An up-to-date installed tree: $MANET_STAGE, or one built now."""
    if "MANET_STAGE" in os.environ:
        return Path(os.environ["MANET_STAGE"]).resolve()
    build = build_folder().resolve()
    with locked(build):
        _configure(build)
        return _install(build)
