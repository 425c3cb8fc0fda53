"""scripts/test: runs the stages side by side and adds up their results."""

import argparse
import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor, as_completed
from typing import Callable, NamedTuple

from testbed import SOURCE, CommandFailed, build, packages

from . import builds, lint, namespace_tests
from .steps import CORES, Count, Step

DEFAULT, HEAVY, BY_NAME = "by default", "with --heavy", "only when named"


class Stage(NamedTuple):
    run: Callable[[Step], Count]
    group: str
    # The lists of scripts/lib/packages.sh that it needs besides the basic two.
    package_lists: tuple[str, ...] = ()


# Longest first, so that the cores finish together.
STAGES = {stage.run.__name__: stage for stage in (
    Stage(namespace_tests.netns, DEFAULT, ("NETNS",)),
    Stage(builds.unit, DEFAULT),
    Stage(lint.lint, DEFAULT, ("LINT",)),
    Stage(lint.layers, DEFAULT),
    Stage(lint.tidy, HEAVY, ("TIDY",)),
    Stage(namespace_tests.install, HEAVY, ("INSTALL",)),
    Stage(builds.i386, HEAVY, ("I386",)),
    Stage(builds.s390x, HEAVY, ("S390X",)),
    Stage(builds.sanitize, HEAVY, ("CLANG",)),
    Stage(builds.dist, HEAVY),
    Stage(namespace_tests.browser, HEAVY, ("BROWSER",)),
    Stage(builds.threads, HEAVY, ("CLANG",)),
    Stage(namespace_tests.vm, BY_NAME, ("VM",)))}
_NEED_ROOT = {"netns", "install", "browser", "vm"}
_LOG_TAIL = 20000


def _members(group: str) -> list[str]:
    return [name for name, stage in STAGES.items() if stage.group == group]


def _parse_arguments() -> list[str]:
    parser = argparse.ArgumentParser(
        prog="scripts/test", description="Runs the linters and the tests.",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        epilog="\n\n".join(f"stages that run {group}:" + "".join(
            f"\n  {name:9} {STAGES[name].run.__doc__}"
            for name in _members(group))
            for group in (DEFAULT, HEAVY, BY_NAME)))
    parser.add_argument("stages", nargs="*", metavar="STAGE",
                        help="run these instead of the default stages")
    parser.add_argument("--heavy", action="store_true",
                        help="run the slow stages instead of the default ones")
    options = parser.parse_args()
    for name in options.stages:
        if name not in STAGES:
            parser.error(f"no stage {name}; there are: {' '.join(STAGES)}")
    names = options.stages + (_members(HEAVY) if options.heavy else [])
    return [name for name in STAGES if name in (names or _members(DEFAULT))]


def _install_packages(names: list[str]) -> None:
    wanted = packages.listed("BUILD", "NETWORK", *(
        each for name in names for each in STAGES[name].package_lists))
    subprocess.run(
        ["sh", "-ec", 'top=.; . scripts/lib/common.sh; install_missing "$@"',
         "scripts/test", *wanted], cwd=SOURCE, check=True)


def _run_stage(name: str) -> tuple[Step, Count, float]:
    start = time.monotonic()
    step = Step(name)
    if name != "netns":
        # On Linux this lowers only this thread, and what it starts: builds
        # then take no time from the daemons under test.
        os.setpriority(os.PRIO_PROCESS, 0, max(
            15, os.getpriority(os.PRIO_PROCESS, 0)))
    try:
        count = STAGES[name].run(step)
    except (CommandFailed, OSError, subprocess.SubprocessError) as error:
        step.note(f"{error}\n")
        count = Count(failed=1)
    return step, count, time.monotonic() - start


def _report(step: Step, count: Count, seconds: float) -> None:
    if count.failed:
        print(step.log.read_text(errors="replace")[-_LOG_TAIL:])
    print(f"{'FAIL' if count.failed else 'ok':5}{step.name:9}{seconds:4.0f} s "
          f" ({count}; {step.log.relative_to(SOURCE)})", flush=True)


def _prepare(names: list[str]) -> None:
    _install_packages(names)
    build.configure_script()
    if _NEED_ROOT & set(names):
        print("Building", flush=True)
        build.stage()
        if os.geteuid() != 0:
            print("Making network namespaces needs root.", flush=True)
            subprocess.run(["sudo", "true"], check=True)


def main() -> int:
    names = _parse_arguments()
    try:
        _prepare(names)
    except (CommandFailed, subprocess.CalledProcessError) as error:
        print(f"{error}\n{Count(failed=1)}")
        return 1
    print(f"Running {', '.join(names)}", flush=True)
    total = Count()
    with ThreadPoolExecutor(1) as foreground, \
            ThreadPoolExecutor(CORES) as background:
        runs = [(foreground if name == "netns" else background)
                .submit(_run_stage, name) for name in names]
        try:
            for run in as_completed(runs):
                step, count, seconds = run.result()
                _report(step, count, seconds)
                total += count
        except KeyboardInterrupt:
            background.shutdown(cancel_futures=True)
            return 130
    print(total)
    return 1 if total.failed else 0


if __name__ == "__main__":
    sys.exit(main())
