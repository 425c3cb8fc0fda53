"""Builds the project and installs it into a folder that nodes lay over /."""

import contextlib
import fcntl
import functools
import hashlib
import os
import shutil
import subprocess
import sys
import sysconfig
import tempfile
import time
from pathlib import Path
from typing import Iterator

from .process import CommandFailed

SOURCE = Path(__file__).resolve().parents[2]
LIBDIR = f"/usr/lib/{sysconfig.get_config_var('MULTIARCH')}"
DIRECTORIES = ("--prefix=/usr", "--sysconfdir=/etc", "--localstatedir=/var",
               "--runstatedir=/run", f"--libdir={LIBDIR}")
# Prints nothing but the tools' own messages.
MAKE = ("make", "-s", "V=1", f"-j{len(os.sched_getaffinity(0))}")
_KEEP_SECONDS = 3600


def host_run(*argv: str, cwd: Path) -> str:
    """Run a build tool, outside any namespace."""
    result = subprocess.run(argv, cwd=cwd, stdin=subprocess.DEVNULL, text=True,
                            errors="replace", capture_output=True, umask=0o022)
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


def git(*arguments: str) -> str:
    """Run git on the checkout, also when root does not own it."""
    return host_run("git", "-c", f"safe.directory={SOURCE}", *arguments,
                    cwd=SOURCE)


def source_files() -> list[Path]:
    """The project's own files, from the top, without any build product."""
    if (SOURCE / ".git").exists():
        listing = git("ls-files", "-z", "--cached", "--others",
                      "--exclude-standard")
    else:
        with tempfile.TemporaryDirectory() as empty:
            host_run("git", "init", "-q", "--bare", cwd=Path(empty))
            listing = host_run("git", f"--git-dir={empty}", "--work-tree=.",
                               "ls-files", "-z", "--others",
                               "--exclude-standard", cwd=SOURCE)
    return sorted(Path(name) for name in set(listing.split("\0"))
                  if (SOURCE / name).is_file())


def export(target: Path) -> Path:
    """Copy the sources, as a fresh clone of the working tree would be."""
    for name in source_files():
        (target / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy2(SOURCE / name, target / name)
    return target


def _stale(source: Path) -> bool:
    made = source / "Makefile.in"
    return not (made.exists() and (source / "configure").exists()) or any(
        (source / name).stat().st_mtime > made.stat().st_mtime
        for name in source_files() if name.suffix in (".ac", ".am", ".mk"))


@functools.cache
def configure_script() -> Path:
    """A configure script that builds out of tree.

    Autoconf refuses that for a checkout that is configured in place, so such
    a checkout is copied first.
    """
    with locked(SOURCE / "build"):
        source = SOURCE
        if (SOURCE / "config.status").exists():
            source = export(SOURCE / "build/source")
        # Left to make, builds that run side by side would all do this at once.
        if _stale(source):
            host_run("autoreconf", "-i", cwd=source)
        return source / "configure"


def cached(compiler: str) -> str:
    return f"ccache {compiler}" if shutil.which("ccache") else compiler


def configure(build: Path, *options: str) -> None:
    """Configure a folder for the real paths, unless it already is."""
    command = [os.path.relpath(configure_script(), build), *DIRECTORIES,
               *options]
    stamp = build / "configured-with"
    build.mkdir(parents=True, exist_ok=True)
    if stamp.exists() and stamp.read_text() == repr(command):
        return
    if (build / "Makefile").exists():
        subprocess.run(["make", "-s", "distclean"], cwd=build,
                       capture_output=True)
    host_run(*command, cwd=build)
    stamp.write_text(repr(command))


def make(build: Path, *arguments: str) -> str:
    return host_run(*MAKE, *arguments, cwd=build)


def install(build: Path) -> Path:
    """Install under a name made from the content.

    An overlay's layer must not change while it is mounted, and another run
    may still be using the last one.
    """
    draft = build / "draft"
    shutil.rmtree(draft, ignore_errors=True)
    make(build)
    make(build, "install", f"DESTDIR={draft}")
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
        configure(build, f"CC={cached('gcc')}")
        return install(build)


def as_root(*argv: str) -> list[str]:
    """A command line that runs as root on what this user has built."""
    command = ["env", f"MANET_STAGE={stage()}", "PYTHONDONTWRITEBYTECODE=1",
               f"PYTHONPATH={SOURCE / 'tests'}", *argv]
    return command if os.geteuid() == 0 else ["sudo", *command]


def become_root() -> None:
    """Build, then start this program again under sudo if it is not root."""
    stage()
    if os.geteuid() != 0:
        print("Making network namespaces needs root.", flush=True)
        os.execvp("sudo", as_root(sys.executable, *sys.orig_argv[1:]))
