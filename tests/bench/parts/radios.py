"""slow, delayed and lossy radios in our own simulator"""

from ..report import Report
from ..simulator import simulate, tabulate

DEFAULT = False


def run(report: Report) -> None:
    options = ("--only", "9 nodes on") if report.quick else ("--seeds", "8")
    tabulate(report, lambda keyed: simulate(
        "radios", *options, *(("--key",) if keyed else ())))
