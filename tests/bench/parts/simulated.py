"""the protocol's targets in the simulator, the worst of many seeds"""

import re
from concurrent.futures import ThreadPoolExecutor

from ..figures import number
from ..report import Report, verdict
from ..simulator import simulate

DEFAULT = False

_ROW = re.compile(r"^(.*?) +mean +\S+ +worst +(\S+) +target +(\S+) (\S*)",
                  re.MULTILINE)


def _targets(quick: bool, *options: str) -> list[tuple[str, str, str, str]]:
    output = simulate("targets", "--seeds", "1" if quick else "20", *options)
    if not quick:
        output += simulate("targets", "--large", "--seeds", "2", *options)
    rows = _ROW.findall(output)
    assert rows, f"the simulator printed no target:\n{output}"
    return rows


def run(report: Report) -> None:
    report.progress("simulating, with and without a key")
    with ThreadPoolExecutor(2) as pool:
        runs = (pool.submit(_targets, report.quick),
                pool.submit(_targets, report.quick, "--key"))
    rows: list[tuple[str, ...]] = [
        ("Measurement", "No key", "With a key", "At most", "Result")]
    for pair in zip(*(run.result() for run in runs)):
        (what, _, _, unit), _ = pair
        met = all(float(worst) <= float(most) for _, worst, most, _ in pair)
        limits = dict.fromkeys(f"{float(row[2]):g}" for row in pair)
        rows.append((f"{what[0].upper()}{what[1:]}"
                     + (f" ({unit})" if unit else ""),
                     *(number(float(row[1])) for row in pair),
                     "; with a key ".join(limits),
                     verdict(met)))
    report.table(rows)
