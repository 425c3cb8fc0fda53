"""scripts/bench: runs parts, prints their tables, and refreshes the docs."""

import argparse
import importlib
import os
import pkgutil
import platform
import re
import shutil
import sys
from pathlib import Path
from types import ModuleType

from testbed import SOURCE, build

from . import parts
from .report import OUTPUT, Report

PAGE = SOURCE / "docs/performance.md"


def _parts() -> dict[str, ModuleType]:
    return {name: importlib.import_module(f"{parts.__name__}.{name}")
            for _, name, _ in pkgutil.iter_modules(parts.__path__)}


def _parse_arguments(known: dict[str, ModuleType]) -> argparse.Namespace:
    default = [name for name in known if getattr(known[name], "DEFAULT", True)]
    parser = argparse.ArgumentParser(
        prog="scripts/bench",
        description="Measures nss-manet beside the real peers, on one network "
        "of namespaces.\nTables and plots go to build/bench/.",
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


def main() -> int:
    known = _parts()
    options = _parse_arguments(known)
    reports = []
    try:
        build.become_root()
        for name in options.parts:
            reports.append(Report(name, options.quick, options.all))
            known[name].run(reports[-1])
            if options.docs:
                _refresh_docs(reports[-1])
        text = _machine() + "".join(
            f"\n## {report.part}\n\n{report.markdown()}" for report in reports)
        results = reports[0].folder / "results.md"
        results.write_text(text)
    except AssertionError as error:
        sys.exit(f"scripts/bench: {error}")
    except KeyboardInterrupt:
        return 130
    finally:
        _give_back(OUTPUT)
        _give_back(PAGE.parent / "plots")
    print(f"\n{text}\nTargets missed: {sum(r.missed for r in reports)}. "
          f"Table and plots: {results.relative_to(SOURCE)}")
    return 0


if __name__ == "__main__":
    sys.exit(main())
