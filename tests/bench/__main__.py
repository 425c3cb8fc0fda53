"""scripts/bench: runs parts, prints their tables, and refreshes the docs."""

import argparse
import importlib
import os
import pkgutil
import platform
import re
import shutil
import sys
import traceback
from pathlib import Path
from types import ModuleType

from testbed import SOURCE, build

from . import parts
from .report import OUTPUT, Report

PAGE = SOURCE / "docs/performance.md"
TARGET_MISSED = 3


def _parts() -> dict[str, ModuleType]:
    return {name: importlib.import_module(f"{parts.__name__}.{name}")
            for _, name, _ in pkgutil.iter_modules(parts.__path__)}


def _parse_arguments(known: dict[str, ModuleType]) -> argparse.Namespace:
    default = [name for name in known if getattr(known[name], "DEFAULT", True)]
    parser = argparse.ArgumentParser(
        prog="scripts/bench",
        description="Measures nss-manet beside the real peers, on one network "
        "of namespaces.\nTables and plots go to build/bench/.\n"
        f"The exit status is {TARGET_MISSED} if a target is missed, and 1 if "
        "a part fails.",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        epilog="parts (* only when named, or with --all):\n" + "\n".join(
            f"  {name + ('' if name in default else '*'):10} "
            f"{str(part.__doc__).splitlines()[0]}"
            for name, part in known.items()))
    parser.add_argument("parts", nargs="*", metavar="PART",
                        help="run only these")
    parser.add_argument("--all", action="store_true",
                        help="run the long parts too, and the largest sizes")
    mode = parser.add_mutually_exclusive_group()
    mode.add_argument("--docs", action="store_true",
                      help="write the results into docs/performance.md")
    mode.add_argument("--quick", action="store_true",
                      help="few samples, small networks: a trial of the "
                      "benchmark itself")
    options = parser.parse_args()
    for name in options.parts:
        if name not in known:
            parser.error(f"no part {name}; there are: {' '.join(known)}")
    options.parts = options.parts or (list(known) if options.all else default)
    return options


def _machine() -> str:
    model = re.search(r"model name\s*: (.*)",
                      Path("/proc/cpuinfo").read_text())
    kernel = ".".join(platform.release().split(".")[:2])
    return (f"Measured on {len(os.sched_getaffinity(0))} cores of "
            f"{model[1] if model else platform.machine()}, "
            f"{platform.freedesktop_os_release()['PRETTY_NAME']}, "
            f"Linux {kernel}.\n")


def _refresh_section(name: str, text: str) -> None:
    before, marker, rest = PAGE.read_text().partition(
        f"<!-- bench {name} -->\n")
    _, end, after = rest.partition("<!-- end -->")
    if not end:
        sys.exit(f"scripts/bench: {PAGE} has no <!-- bench {name} --> section")
    PAGE.write_text(before + marker + text + end + after)


def _refresh_docs(report: Report) -> None:
    _refresh_section("machine", _machine())
    _refresh_section(report.part, report.markdown())
    (PAGE.parent / "plots").mkdir(exist_ok=True)
    for plot in report.plots:
        shutil.copyfile(plot, PAGE.parent / "plots" / plot.name)


def _give_back(folder: Path) -> None:
    """Under sudo, leave the results to the user who asked for them."""
    if "SUDO_UID" in os.environ and folder.exists():
        for path in (folder, *folder.rglob("*")):
            os.chown(path, int(os.environ["SUDO_UID"]),
                     int(os.environ["SUDO_GID"]), follow_symlinks=False)


def _run_part(part: ModuleType, report: Report) -> bool:
    """A part that fails must not cost the results of the others."""
    try:
        part.run(report)
        return True
    except AssertionError as error:
        print(f"scripts/bench: {report.part}: {error}", file=sys.stderr)
    except Exception:
        traceback.print_exc()
    return False


def _summarize(reports: list[Report], failed: list[str]) -> int:
    text = _machine() + "".join(
        f"\n## {report.part}\n\n{report.markdown()}" for report in reports)
    results = reports[0].folder / "results.md"
    results.write_text(text)
    misses = [row for report in reports for row in report.misses()]
    print(f"\n{text}\nTables and plots: {results.relative_to(SOURCE)}")
    print(f"Targets missed: {len(misses)}", *misses, sep="\n")
    if failed:
        print(f"Parts that did not finish: {', '.join(failed)}")
        return 1
    return TARGET_MISSED if misses else 0


def main() -> int:
    known = _parts()
    options = _parse_arguments(known)
    try:
        build.become_root()
        reports, failed = [], []
        for name in options.parts:
            report = Report(name, options.quick, options.all)
            reports.append(report)
            if not _run_part(known[name], report):
                failed.append(name)
            elif options.docs:
                _refresh_docs(report)
        return _summarize(reports, failed)
    except AssertionError as error:
        sys.exit(f"scripts/bench: {error}")
    except KeyboardInterrupt:
        return 130
    finally:
        _give_back(OUTPUT)
        _give_back(PAGE.parent / "plots")


if __name__ == "__main__":
    sys.exit(main())
