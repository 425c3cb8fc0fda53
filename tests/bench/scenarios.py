"""Runs scenarios with and without a key, and sets their results side by side.

The scenarios mostly wait, so they all run at once, each on its own network.
"""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Callable, Iterator, Optional, Sequence

from . import mesh
from .figures import duration
from .keys import Key
from .report import Report, verdict


@dataclass(frozen=True)
class Finding:
    what: str
    value: str
    target: str
    met: bool


Scenario = Callable[[Optional[Key], bool], Iterator[Finding]]


def within(what: str, seconds: float, limit: int) -> Finding:
    return Finding(what, duration(seconds), f"{limit} s", seconds <= limit)


def share(what: str, good: int, total: int, percent: float) -> Finding:
    return Finding(what, f"{good:,} of {total:,}", f"{percent:g}%",
                   100 * good >= percent * total)


def run_all(report: Report, scenarios: Sequence[Scenario]) -> None:
    def collect(scenario: Scenario, key: Optional[Key]) -> list[Finding]:
        findings = []
        for finding in scenario(key, report.quick):
            report.progress(f"{finding.what}{', with a key' if key else ''}: "
                            f"{finding.value}")
            findings.append(finding)
        return findings

    if not report.quick:
        mesh.require_large_neighbour_tables()
    rows = [("Measurement", "No key", "With a key", "Target", "Result")]
    with ThreadPoolExecutor(2 * len(scenarios)) as pool:
        runs = [[pool.submit(collect, scenario, key) for key in (None, Key())]
                for scenario in scenarios]
        for open_run, keyed_run in runs:
            for plain, keyed in zip(open_run.result(), keyed_run.result()):
                target = "; with a key ".join(
                    dict.fromkeys((plain.target, keyed.target)))
                rows.append((plain.what, plain.value, keyed.value, target,
                             verdict(plain.met and keyed.met)))
    report.table(rows)
