"""scripts/fuzz: runs the libFuzzer targets under ASan and UBSan."""

import argparse
import json
import os
import re
import subprocess
import sys
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from testbed import SOURCE, CommandFailed, build

from .builds import CHECK_ENVIRONMENT, FIXED_ADDRESSES, SANITIZERS
from .steps import CORES, Count

WORK = SOURCE / "build/fuzz"
# These run whole servers. Tracing each comparison, which helps a parser's
# target to find constants, would take over half of their time.
LIVE_TARGETS = ("gateway", "node", "overlay", "update")
BUILDS = {
    "parsers": f"-O1 -g -fsanitize=fuzzer-no-link {SANITIZERS}",
    "live": "-O2 -g -fsanitize=fuzzer-no-link "
            f"-fno-sanitize-coverage=trace-cmp,stack-depth {SANITIZERS}",
    "coverage": "-O0 -fsanitize=fuzzer-no-link -fprofile-instr-generate "
                "-fcoverage-mapping",
}
# One input frees far less than this, and its replay shows the stack traces.
ASAN_OPTIONS = "quarantine_size_mb=8:malloc_context_size=0"


def _targets() -> list[str]:
    return sorted(path.stem for path in (SOURCE / "tests/fuzz").glob("*.c")
                  if "LLVMFuzzerTestOneInput(" in path.read_text()
                  and path.name != "replay.c")


def _build_of(name: str) -> str:
    return "live" if name in LIVE_TARGETS else "parsers"


def _build(variant: str, names: list[str]) -> None:
    folder = WORK / f"build-{variant}"
    build.configure(folder, f"CC={build.cached('clang')}",
                    f"CFLAGS={BUILDS[variant]}")
    # First on its own, as configure must not see these LDFLAGS.
    build.make(folder, "Makefile", "config.h")
    build.make(folder, "LDFLAGS=-fsanitize=fuzzer",
               *(f"tests/fuzz/{name}" for name in names))


def _program(variant: str, name: str) -> Path:
    return WORK / f"build-{variant}/tests/fuzz" / name


def _run(variant: str, name: str, log: Path, *flags: str,
         **environment: str) -> tuple[int, float]:
    """Run a target on its corpus. Returns its status and its CPU seconds."""
    seeds = SOURCE / "tests/fuzz/corpus" / name
    with open(log, "w") as output:
        process = subprocess.Popen(
            [*FIXED_ADDRESSES, SOURCE / "tests/isolate",
             _program(variant, name), "-timeout=20", *flags, "corpus",
             *([seeds] if seeds.is_dir() else [])],
            cwd=log.parent, stdout=output, stderr=output,
            env={**environment, **os.environ, **CHECK_ENVIRONMENT})
        _, process.returncode, usage = os.wait4(process.pid, 0)
    return process.returncode, usage.ru_utime + usage.ru_stime


def _coverage(name: str) -> str:
    """The share of each folder's lines that the target's corpus reaches."""
    folder = WORK / name
    log = folder / "coverage.log"
    status, _ = _run("coverage", name, log, "-runs=0",
                     LLVM_PROFILE_FILE="profile.raw")
    if status != 0:
        raise CommandFailed(f"the corpus does not replay; see {log}")
    build.host_run("llvm-profdata", "merge", "-o", "profile", "profile.raw",
                   cwd=folder)
    data = (str(_program("coverage", name)), "-instr-profile=profile",
            "-ignore-filename-regex=/tests/")
    (folder / "coverage.txt").write_text(
        build.host_run("llvm-cov", "show", *data, cwd=folder))
    summary = json.loads(build.host_run("llvm-cov", "export", "-summary-only",
                                        *data, cwd=folder))
    reached: Counter[Path] = Counter()
    lines: Counter[Path] = Counter()
    for file in summary["data"][0]["files"]:
        source = Path(file["filename"]).resolve()
        if source.suffix == ".c":
            part = Path(*source.relative_to(SOURCE).parent.parts[:2])
            reached[part] += file["summary"]["lines"]["covered"]
            lines[part] += file["summary"]["lines"]["count"]
    return "".join(
        f"\n     {reached[part] / lines[part]:4.0%} of {lines[part]:5,} lines "
        f"in {part}/" for part in sorted(lines) if reached[part])


def _fuzz(name: str, seconds: int) -> Count:
    """New inputs collect in build/fuzz/NAME/, so a later run goes on."""
    folder = WORK / name
    (folder / "corpus").mkdir(parents=True, exist_ok=True)
    status, cpu_seconds = _run(
        _build_of(name), name, folder / "log", f"-max_total_time={seconds}",
        "-print_final_stats=1", "-entropic_scale_per_exec_time=1",
        ASAN_OPTIONS=ASAN_OPTIONS)
    output = (folder / "log").read_text(errors="replace")
    runs = re.search(r"number_of_executed_units: (\d+)", output)
    if status != 0 or not runs:
        print(f"{output[-4000:]}\nFAIL {name}: the input is in {folder}; run "
              f"{_program(_build_of(name), name)} on it, through "
              "tests/isolate, for the full report", flush=True)
        return Count(failed=1)
    try:
        coverage = _coverage(name)
    except CommandFailed as error:
        print(f"FAIL {name}: {error}", flush=True)
        return Count(failed=1)
    print(f"ok   {name}: {int(runs[1]):,} executions, "
          f"{int(runs[1]) / cpu_seconds:,.0f} for each CPU second{coverage}",
          flush=True)
    return Count(passed=1)


def main() -> int:
    targets = _targets()
    parser = argparse.ArgumentParser(
        prog="scripts/fuzz", epilog=f"targets: {' '.join(targets)}",
        description="Runs each libFuzzer target under ASan and UBSan, "
        "and reports the lines that it reaches.")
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
        for variant in sorted({_build_of(name) for name in targets}):
            _build(variant, [name for name in targets
                             if _build_of(name) == variant])
        _build("coverage", targets)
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
