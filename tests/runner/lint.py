"""The linters. Each counts as one test."""

import re
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from testbed import SOURCE, build

from . import layering
from .steps import CORES, Count, Step


def _files(*suffixes: str) -> list[Path]:
    return [name for name in build.source_files() if name.suffix in suffixes]


def _shell_scripts() -> list[Path]:
    def is_shell(name: Path) -> bool:
        with open(SOURCE / name, "rb") as file:
            first = file.readline(100)
        return bool(re.match(rb"#!.*[/ ](ba)?sh\b|# shellcheck ", first))

    return [name for name in build.source_files()
            if name.suffix in (".sh", ".bash") or is_shell(name)]


def _typed_python() -> list[Path]:
    """The packages under tests/ that are tools, not tests."""
    return [name.parent for name in _files(".py")
            if name.name == "__init__.py" and len(name.parts) == 3]


def _manual_pages(step: Step) -> Count:
    warnings = ""
    for page in _files(*(f".{section}" for section in range(1, 9))):
        warnings += subprocess.run(
            ["groff", "-man", "-t", "-ww", "-z", "-Kutf8", "-Tutf8", page],
            cwd=SOURCE, text=True, capture_output=True).stderr
    step.note(warnings)
    return Count(failed=1) if warnings else Count(passed=1)


def lint(step: Step) -> Count:
    """clang-format, shellcheck, flake8, mypy and groff's warnings"""
    python = ("/usr/bin/python3", "-m")
    return (step.check("clang-format", "--dry-run", "--Werror",
                       *_files(".c", ".cc", ".h"))
            + step.check("shellcheck", "-x", *_shell_scripts())
            + step.check(*python, "flake8", *_files(".py"))
            + step.check(*python, "mypy", *_typed_python())
            + _manual_pages(step))


def layers(step: Step) -> Count:
    """no circle among the object files, and no use of a higher layer"""
    folder = build.build_folder()
    build.stage()
    faults = layering.faults(folder)
    step.note("".join(f"{fault}\n" for fault in faults))
    return Count(failed=1) if faults else Count(passed=1)


def tidy(step: Step) -> Count:
    """clang-tidy, with the static analyzer"""
    build.configure(step.folder, "--enable-gateway")
    flags = build.make(
        step.folder, "--eval=flags: ; @printf '%s\\n' $(DEFS) -I. "
        "$(AM_CPPFLAGS) -std=c11", "flags").splitlines()

    def run(name: Path) -> bool:
        result = subprocess.run(
            ["clang-tidy", "--quiet", SOURCE / name, "--", *flags],
            cwd=step.folder, text=True, errors="replace", capture_output=True)
        if result.returncode != 0:
            step.note(result.stdout or result.stderr)
        return result.returncode == 0

    with ThreadPoolExecutor(CORES) as pool:
        clean = all(list(pool.map(run, _files(".c"))))
    return Count(passed=int(clean), failed=int(not clean))
