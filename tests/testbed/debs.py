"""The project's own Debian packages."""

import os
from pathlib import Path

from .build import export, host_run

NAMES = ("libnss-manet", "manetd", "manet-gateway")


def build_debs(folder: Path) -> dict[str, Path]:
    """Build a fresh copy of the sources, and leave the results in folder."""
    host_run("env", "DEB_BUILD_OPTIONS=nocheck",
             f"PATH=/usr/lib/ccache:{os.environ['PATH']}",
             f"CCACHE_BASEDIR={folder}", "CCACHE_NOHASHDIR=1",
             "dpkg-buildpackage", "--no-sign",
             cwd=export(folder / "nss-manet"))
    return {name: next(folder.glob(f"{name}_*.deb")) for name in NAMES}


def dependencies(deb: Path) -> set[str]:
    """The names of what a package depends on; of alternatives, the first."""
    field = host_run("dpkg-deb", "--field", str(deb), "Depends",
                     cwd=deb.parent)
    return {entry.split()[0] for entry in field.split(",")}
