"""Builds for other platforms, made without touching the host's toolchain."""

import shlex
import subprocess
from pathlib import Path

from .build import SOURCE, cached, configure, host_run
from .packages import listed, sysroot

# The headers that manetd and manetctl may use besides musl's own.
_ROUTER_HEADERS = ("ares*.h", "asm", "asm-generic", "event2", "jansson*.h",
                   "libconfig.h", "libmnl", "linux", "nettle")


def configure_foreign(build: Path, architecture: str, triplet: str) -> str:
    """A cross build of everything, against Debian's libraries for the target.

    Returns the command that runs its programs.
    """
    # libc-bin has the locale C.UTF-8 in the byte order of the target.
    root = sysroot(architecture, [*listed("LIBRARY"), "libc-bin"])
    compiler = f"{triplet}-gcc"
    multiarch = host_run(compiler, "-print-multiarch", cwd=SOURCE).strip()
    configure(
        build, f"--host={triplet}", "--enable-werror", "--enable-gateway",
        f"CC={cached(compiler)} --sysroot={root}", "CFLAGS=-O2",
        "PKG_CONFIG=pkg-config",
        f"PKG_CONFIG_LIBDIR={root}/usr/lib/{multiarch}/pkgconfig")
    return f"qemu-{architecture} -L {root}"


def _router_headers(folder: Path, multiarch: str) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for source in (Path("/usr/include"), Path("/usr/include", multiarch)):
        for pattern in _ROUTER_HEADERS:
            for header in source.glob(pattern):
                if not (folder / header.name).is_symlink():
                    (folder / header.name).symlink_to(header)


def configure_musl(build: Path) -> None:
    """manetd and manetctl alone, compiled and linked against musl.

    Debian builds its libraries for glibc only. musl's loader runs them once
    it has the few glibc names that they use, which a small library adds. Our
    own code is not offered those: it is linked without that library.
    """
    multiarch = host_run("gcc", "-print-multiarch", cwd=SOURCE).strip()
    _router_headers(build / "include", multiarch)
    libraries = build / "lib"
    libraries.mkdir(exist_ok=True)
    for name in ("cares", "config", "event_core", "jansson", "mnl", "nettle"):
        for library in Path("/usr/lib", multiarch).glob(f"lib{name}[.-]*"):
            if not (libraries / library.name).is_symlink():
                (libraries / library.name).symlink_to(library)
    subprocess.run(
        ["musl-gcc", "-shared", "-fPIC", "-o", libraries / "glibc-names.so",
         SOURCE / "tests/portability/glibc_names.c"], check=True)
    configure(
        build, "--enable-werror", "--disable-module", "--disable-gateway",
        f"CC={cached('musl-gcc')}", "CFLAGS=-Os",
        f"CPPFLAGS=-isystem {shlex.quote(str(build))}/include",
        f"LDFLAGS=-L{libraries} -Wl,--allow-shlib-undefined")


def musl_environment(build: Path) -> dict[str, str]:
    """What the programs of configure_musl() need in order to run."""
    return {"LD_LIBRARY_PATH": f"{build}/lib",
            "LD_PRELOAD": f"{build}/lib/glibc-names.so"}
