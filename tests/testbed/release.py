"""The previous release, built from the git history.

Today's programs must share a mesh with it and open the files that it wrote.
"""

import functools
import shutil
import unittest
from pathlib import Path

from . import build
from .packages import cache_folder
from .process import CommandFailed

COMMIT = "2b0916b"
PARTS = {
    "module": f"{build.LIBDIR}/libnss_manet.so.2",
    "manetd": "/usr/sbin/manetd",
    "manetctl": "/usr/bin/manetctl",
    "manet-gatewayd": "/usr/sbin/manet-gatewayd",
    "manet-lease": "/usr/sbin/manet-lease",
}


def export(target: Path) -> Path:
    """Write the release's sources into a new folder."""
    try:
        build.git("cat-file", "-e", f"{COMMIT}^{{commit}}")
    except CommandFailed:
        raise unittest.SkipTest(f"release {COMMIT} is not in this copy's git "
                                "history; use a full clone") from None
    target.mkdir(parents=True)
    build.git("archive", f"--output={target}/sources.tar", COMMIT)
    build.host_run("tar", "-xf", "sources.tar", cwd=target)
    (target / "sources.tar").unlink()
    return target


def _build(work: Path) -> Path:
    source = export(work / "source")
    build.host_run("autoreconf", "-i", cwd=source)
    # libtool starts once for each file, and sh starts faster than bash.
    build.host_run("env", "CONFIG_SHELL=/bin/sh", "./configure",
                   *build.DIRECTORIES, "--enable-gateway",
                   "--disable-dependency-tracking", "CFLAGS=-O0", cwd=source)
    build.make(source)
    build.make(source, "install", f"DESTDIR={work}/root")
    return work / "root"


@functools.cache
def stage() -> Path:
    """The release's installed tree. It is built once, and then cached."""
    root = cache_folder() / "releases" / COMMIT
    with build.locked(root.parent):
        if not root.exists():
            work = root.with_name("draft")
            shutil.rmtree(work, ignore_errors=True)
            _build(work).rename(root)
            shutil.rmtree(work)
    return root
