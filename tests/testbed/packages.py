"""Debian packages, unpacked instead of installed.

Installing the peers would start servers and rewrite the host's resolver
set-up. Unpacked, they become a layer of the nodes' /usr and /etc.
"""

import contextlib
import hashlib
import os
import platform
import re
import shutil
from pathlib import Path
from typing import Callable, Sequence

from .build import SOURCE, host_run, locked, merge_usr
from .process import CommandFailed


def cache_folder() -> Path:
    """Each release of the system has its own, since its packages differ."""
    base = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
    system = platform.freedesktop_os_release().get("VERSION_CODENAME", "any")
    return Path(os.environ.get("MANET_CACHE") or Path(base, "nss-manet"),
                system)


def listed(*lists: str) -> list[str]:
    """The packages in some lists of scripts/lib/packages.sh."""
    words = " ".join(f"${{{name}_PACKAGES:?}}" for name in lists)
    return sorted(set(host_run(
        "sh", "-ec", f". scripts/lib/packages.sh; echo {words}",
        cwd=SOURCE).split()))


def _download(packages: Sequence[str], folder: Path,
              apt_options: Sequence[str]) -> None:
    """Fetch packages, and whatever apt would add or upgrade for them."""
    apt = ["apt-get", "-o", "Acquire::Retries=3", *apt_options]
    plan = host_run(*apt, "--simulate", "--no-install-recommends",
                    "--reinstall", "install", *packages, cwd=folder)
    found = re.findall(r"^Inst (\S+) (?:\[\S+\] )?\((\S+)", plan, re.MULTILINE)
    wanted = [f"{name}={version}" for name, version in found]
    host_run(*apt, "download", *(wanted or packages), cwd=folder)


def _private_apt(folder: Path, architecture: str) -> list[str]:
    """Options for an apt with fresh lists of its own and nothing installed."""
    (folder / "lists/partial").mkdir(parents=True, exist_ok=True)
    options = [f"-o{setting}" for setting in (
        f"Dir::State::lists={folder}/lists", "Dir::State::status=/dev/null",
        f"Dir::Cache={folder}/lists", f"APT::Architecture={architecture}",
        f"APT::Architectures={architecture}", "Acquire::Languages=none")]
    # One unreachable source among several must not stop us.
    with contextlib.suppress(CommandFailed):
        host_run("apt-get", *options, "update", cwd=folder)
    return options


def _tree(name: str, download: Callable[[Path], None]) -> Path:
    root = cache_folder() / "packages" / name
    if root.exists():
        return root
    work = root.with_name(f".{name}")
    with locked(work):
        if not root.exists():
            draft = work / "root"
            shutil.rmtree(draft, ignore_errors=True)
            download(work)
            for archive in sorted(work.glob("*.deb")):
                host_run("dpkg-deb", "-x", archive.name, "root", cwd=work)
                archive.unlink()
            shutil.rmtree(work / "lists", ignore_errors=True)
            merge_usr(draft)
            draft.rename(root)
    return root


def unpack(package: str) -> Path:
    """The root of a tree with a package and the dependencies we lack.

    No maintainer script runs. The tree is cached outside the checkout.
    """
    def download(folder: Path) -> None:
        try:
            _download([package], folder, [])
        except CommandFailed:  # the host's package lists are stale or absent
            native = host_run("dpkg", "--print-architecture", cwd=folder)
            _download([package], folder, [
                *_private_apt(folder, native.strip()),
                "-oDir::State::status=/var/lib/dpkg/status"])

    return _tree(package, download)


def sysroot(architecture: str, packages: Sequence[str]) -> Path:
    """Packages of another architecture, with all their dependencies."""
    digest = hashlib.sha256(" ".join(packages).encode()).hexdigest()[:8]
    root = _tree(f"sysroot-{architecture}-{digest}", lambda folder: _download(
        packages, folder, _private_apt(folder, architecture)))
    with locked(root):
        if not (root / "lib").exists():
            for link in root.rglob("*.so*"):
                if link.is_symlink() and link.readlink().is_absolute():
                    target = f"{root}{link.readlink()}"
                    link.unlink()
                    link.symlink_to(target)
            (root / "lib").symlink_to("usr/lib")
    return root
