"""the protocol on ns-3's model of 802.11, with fading and movement"""

from ..report import Report
from ..simulator import simulate, tabulate

DEFAULT = False


def run(report: Report) -> None:
    seeds, only = ("1", "7x7 fading, still") if report.quick else ("3", "")
    tabulate(report, lambda keyed: simulate(
        seeds, "keyed" if keyed else "open", only, program="wifi"))
