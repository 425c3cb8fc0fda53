"""scripts/fuzz: runs the libFuzzer targets under ASan and UBSan."""

import argparse
import os
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

from testbed import SOURCE, CommandFailed, build

from .builds import CHECK_ENVIRONMENT, FIXED_ADDRESSES, SANITIZERS
from .steps import CORES, Count

WORK = SOURCE / "build/fuzz"


def _targets() -> list[str]:
    return sorted(path.stem for path in (SOURCE / "tests/fuzz").glob("*.c")
                  if "LLVMFuzzerTestOneInput(" in path.read_text()
                  and path.name != "replay.c")


def _fuzz(name: str, seconds: int) -> Count:
    """New inputs collect in build/fuzz/NAME/, so a later run goes on."""
    folder = WORK / name
    (folder / "corpus").mkdir(parents=True, exist_ok=True)
    seeds = SOURCE / "tests/fuzz/corpus" / name
    with open(folder / "log", "w") as log:
        status = subprocess.run(
            [*FIXED_ADDRESSES, SOURCE / "tests/isolate",
             WORK / "build/tests/fuzz" / name,
             f"-max_total_time={seconds}", "-timeout=20",
             "-print_final_stats=1", "corpus",
             *([seeds] if seeds.is_dir() else [])],
            cwd=folder, stdout=log, stderr=log,
            env={**os.environ, **CHECK_ENVIRONMENT}).returncode
    output = (folder / "log").read_text(errors="replace")
    runs = re.search(r"number_of_executed_units: (\d+)", output)
    if status != 0 or not runs:
        print(f"{output[-4000:]}\nFAIL {name}: the input is in {folder}",
              flush=True)
        return Count(failed=1)
    print(f"ok   {name}: {int(runs[1]):,} executions", flush=True)
    return Count(passed=1)


def main() -> int:
    targets = _targets()
    parser = argparse.ArgumentParser(
        prog="scripts/fuzz", epilog=f"targets: {' '.join(targets)}",
        description="Runs each libFuzzer target under ASan and UBSan.")
    parser.add_argument("targets", nargs="*", metavar="TARGET",
                        help="run only these (default: all)")
    parser.add_argument("-m", "--minutes", type=float, default=10,
                        help="for each target (default: 10)")
    parser.add_argument("-j", "--jobs", type=int, default=CORES,
                        help="targets at a time (default: one a core)")
    options = parser.parse_args()
    if options.minutes <= 0 or options.jobs <= 0:
        parser.error("--minutes and --jobs must be above zero")
    for name in options.targets:
        if name not in targets:
            parser.error(f"no target {name}; there are: {' '.join(targets)}")
    targets = options.targets or targets
    print(f"Building {', '.join(targets)}", flush=True)
    try:
        build.configure(
            WORK / "build", f"CC={build.cached('clang')}",
            f"CFLAGS=-O1 -g -fsanitize=fuzzer-no-link {SANITIZERS}")
        # First on its own, as configure must not see these LDFLAGS.
        build.make(WORK / "build", "Makefile", "config.h")
        build.make(WORK / "build", "LDFLAGS=-fsanitize=fuzzer",
                   *(f"tests/fuzz/{name}" for name in targets))
    except CommandFailed as error:
        sys.exit(str(error))
    seconds = max(1, round(60 * options.minutes))
    with ThreadPoolExecutor(options.jobs) as pool:
        total = sum(pool.map(lambda name: _fuzz(name, seconds), targets),
                    Count())
    print(total)
    return 1 if total.failed else 0


if __name__ == "__main__":
    sys.exit(main())
