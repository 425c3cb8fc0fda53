"""the protocol's targets in the simulator, the worst of many seeds"""

from ..report import Report
from ..simulator import simulate, tabulate

DEFAULT = False


def run(report: Report) -> None:
    def measure(keyed: bool) -> str:
        key = ("--key",) if keyed else ()
        if report.quick:
            return simulate("targets", *key)
        # A clique of 1,000 takes the simulator several minutes for each run.
        large = [""] if report.long else ["grid", "leader", "collecting"]
        return simulate("targets", "--seeds", "20", *key) + "".join(
            simulate("targets", "--large", "--seeds", "2", "--only", text,
                     *key) for text in large)

    tabulate(report, measure)
