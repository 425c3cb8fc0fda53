"""Builds for other platforms, made without touching the host's toolchain."""

import shlex
import subprocess
from pathlib import Path

from .build import SOURCE, cached, configure, host_run
from .packages import sysroot

_I386_PACKAGES = (
    "libc6-dev", "libgcc-12-dev", "check", "libc-ares-dev", "libconfig-dev",
    "libevent-dev", "libjansson-dev", "libknot-dev", "libmnl-dev",
    "libradcli-dev", "libsqlite3-dev", "nettle-dev")

# The headers that manetd and manetctl may use besides musl's own.
_ROUTER_HEADERS = ("ares*.h", "asm", "asm-generic", "event2", "jansson*.h",
                   "libconfig.h", "libmnl", "linux", "nettle")


def native_architecture() -> str:
    return host_run("dpkg", "--print-architecture", cwd=SOURCE).strip()


def configure_i386(build: Path) -> dict[str, str]:
    """Everything for 32 bits, against Debian's i386 libraries.

    Returns the environment that its programs need.
    """
    root = sysroot("i386", _I386_PACKAGES)
    libraries = root / "usr/lib/i386-linux-gnu"
    configure(
        build, "--enable-werror", "--enable-gateway",
        f"CC={cached('gcc')} -m32 --sysroot={root} "
        f"-B{root}/usr/lib/gcc/i686-linux-gnu/12 -B{libraries}",
        "CFLAGS=-O1",
        f"LDFLAGS=-Wl,--dynamic-linker={libraries}/ld-linux.so.2 "
        f"-Wl,--disable-new-dtags -Wl,-rpath={libraries}",
        f"PKG_CONFIG_LIBDIR={libraries}/pkgconfig")
    return {"GCONV_PATH": f"{libraries}/gconv"}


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
