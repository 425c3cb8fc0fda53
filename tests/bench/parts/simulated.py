"""the protocol's targets in the simulator, the worst of many seeds"""

from ..report import Report
from ..simulator import simulate, tabulate

DEFAULT = False


def run(report: Report) -> None:
    def measure(keyed: bool) -> str:
        key = ("--key",) if keyed else ()
        if report.quick:
            return simulate("targets", *key)
        return (simulate("targets", "--seeds", "20", *key)
                + simulate("targets", "--large", "--seeds", "2", *key))

    tabulate(report, measure)
