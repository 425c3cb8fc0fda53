"""The mesh simulators, which run the daemon's own protocol code."""

import re
import subprocess
from concurrent.futures import ThreadPoolExecutor
from typing import Callable

from testbed import SOURCE, build

from .figures import number
from .report import Report, verdict

_ROW = re.compile(r"^(.*?) +mean +\S+ +worst +(\S+) +target +(\S+) (\S*)",
                  re.MULTILINE)
_FAILED = 1e9  # what a simulator prints for a run that it gave up


def simulate(*arguments: str, program: str = "sim") -> str:
    """What a simulator prints. A missed target is no error here."""
    folder = build.build_folder()
    path = f"tests/sim/mesh/{program}"
    with build.locked(folder):
        build.make(folder, path)
    result = subprocess.run(
        [SOURCE / "tests/isolate", folder / path, *arguments], text=True,
        capture_output=True)
    assert result.returncode == 0 or "MISSED" in result.stdout, (
        f"{program} {' '.join(arguments)}: status {result.returncode}\n"
        f"{result.stderr}")
    return result.stdout


def tabulate(report: Report, measure: Callable[[bool], str]) -> None:
    """Runs measure() without and with a key, and reports what it printed."""
    report.progress("simulating, with and without a key")
    with ThreadPoolExecutor(2) as pool:
        runs = [_ROW.findall(output)
                for output in pool.map(measure, (False, True))]
    assert all(runs), "the simulator printed no target"
    rows: list[tuple[str, ...]] = [
        ("Measurement", "No key", "With a key", "At most", "Result")]
    for pair in zip(*runs):
        (what, _, _, unit), _ = pair
        met = all(float(worst) <= float(most) for _, worst, most, _ in pair)
        limits = dict.fromkeys(f"{float(row[2]):g}" for row in pair)
        rows.append((f"{what[0].upper()}{what[1:]}"
                     + (f" ({unit})" if unit else ""),
                     *(number(float(row[1])) if float(row[1]) < _FAILED
                       else "not reached" for row in pair),
                     "; with a key ".join(limits),
                     verdict(met)))
    report.table(rows)
