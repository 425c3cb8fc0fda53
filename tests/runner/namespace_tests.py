"""The stages that pytest runs."""

import sys
from xml.etree import ElementTree

from testbed import build

from .steps import CORES, Count, Step

# These tests mostly wait, so many fit one core.
_WORKERS = min(4 * CORES, 16)


def _pytest(step: Step, *arguments: str) -> Count:
    report = step.folder / "report.xml"
    report.unlink(missing_ok=True)
    passed = step.run(*build.as_root(
        sys.executable, "-m", "pytest", "-q", "--durations=10",
        f"--junitxml={report}", *arguments))
    count = Count()
    if report.exists():
        for case in ElementTree.parse(report).iter("testcase"):
            outcomes = {child.tag for child in case}
            if outcomes & {"failure", "error"}:
                count.failed += 1
            elif "skipped" in outcomes:
                count.skipped += 1
            else:
                count.passed += 1
    return count if passed or count.failed else count + Count(failed=1)


def netns(step: Step) -> Count:
    """the real programs on networks of namespaces"""
    return _pytest(step, f"-n{_WORKERS}", "tests/netns")


def install(step: Step) -> Count:
    """the Debian packages, `make install` of a fresh copy, the musl build"""
    return _pytest(step, "tests/install")


def browser(step: Step) -> Count:
    """the page that `manetctl page` writes, in headless Chromium"""
    return _pytest(step, "tests/browser")


def vm(step: Step) -> Count:
    """the packages in a virtual machine, with systemd, AppArmor and Wi-Fi"""
    return _pytest(step, "tests/vm")
