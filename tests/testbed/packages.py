"""Debian packages, unpacked instead of installed.

Installing the peers would start servers and rewrite the host's resolver
set-up. Unpacked, they become a layer of the nodes' /usr and /etc.
"""

import os
import re
import shutil
from pathlib import Path

from .build import host_run, locked, merge_usr


def cache_folder() -> Path:
    base = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
    return Path(os.environ.get("MANET_CACHE") or Path(base, "nss-manet"))


def _missing_dependencies(package: str, folder: Path) -> list[str]:
    """NAME=VERSION of whatever apt would add or upgrade for a package."""
    plan = host_run("apt-get", "--simulate", "--no-install-recommends",
                    "--reinstall", "install", package, cwd=folder)
    found = re.findall(r"^Inst (\S+) (?:\[\S+\] )?\((\S+)", plan, re.MULTILINE)
    return [f"{name}={version}" for name, version in found]


def unpack(package: str) -> Path:
    """The root of a tree with a package and the dependencies we lack.

    No maintainer script runs. The tree is cached outside the checkout.
    """
    root = cache_folder() / "packages" / package
    if root.exists():
        return root
    work = root.with_name(f".{package}")
    with locked(work):
        if not root.exists():
            draft = work / "root"
            shutil.rmtree(draft, ignore_errors=True)
            wanted = _missing_dependencies(package, work) or [package]
            host_run("apt-get", "-o", "Acquire::Retries=3", "download",
                     *wanted, cwd=work)
            for archive in sorted(work.glob("*.deb")):
                host_run("dpkg-deb", "-x", archive.name, "root", cwd=work)
                archive.unlink()
            merge_usr(draft)
            draft.rename(root)
    return root
