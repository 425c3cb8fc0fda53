"""scripts/test: runs the stages side by side and adds up their results."""

import argparse
import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor, as_completed

from testbed import SOURCE, CommandFailed, build

from . import builds, lint, namespace_tests
from .steps import CORES, Count, Step

# Longest first, so that the cores finish together.
STAGES = {stage.__name__: stage for stage in (
    namespace_tests.netns, builds.sanitize, lint.tidy, namespace_tests.install,
    builds.dist, builds.i386, builds.unit, builds.threads, lint.lint)}
_LOG_TAIL = 20000


def _parse_arguments() -> list[str]:
    parser = argparse.ArgumentParser(
        prog="scripts/test", description="Runs the linters and every test.",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        epilog="stages:\n" + "\n".join(
            f"  {name:9} {stage.__doc__}" for name, stage in STAGES.items()))
    parser.add_argument("stages", nargs="*", metavar="STAGE",
                        help="run only these (default: all)")
    names = parser.parse_args().stages
    for name in names:
        if name not in STAGES:
            parser.error(f"no stage {name}; there are: {' '.join(STAGES)}")
    return [name for name in STAGES if name in names or not names]


def _run_stage(name: str) -> tuple[Step, Count, float]:
    start = time.monotonic()
    step = Step(name)
    if name != "netns":
        # On Linux this lowers only this thread, and what it starts: builds
        # then take no time from the daemons under test.
        os.setpriority(os.PRIO_PROCESS, 0, max(
            15, os.getpriority(os.PRIO_PROCESS, 0)))
    try:
        count = STAGES[name](step)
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
    build.configure_script()
    if {"netns", "install"} & set(names):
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
