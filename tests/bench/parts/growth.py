"""memory, airtime, CPU and convergence from 10 to 1,000 simulated nodes"""

import json
import os
from concurrent.futures import ThreadPoolExecutor
from typing import Sequence

from ..figures import number
from ..report import Report
from ..simulator import simulate

_BYTES_A_PAIR = 400
_OPTIONS: list[list[str]] = [[], ["--key"]]
_FIGURES = {
    "convergence_s": "Seconds until complete",
    "startup_bytes_per_node": "Bytes sent a node at the start",
    "idle_bytes_per_node_s": "Idle bytes a second a node",
    "memory_bytes_per_node": "Bytes of memory a node",
    "cpu_us_per_node_s": "µs of CPU a second a node",
}


def _fits(nodes: int, runs: int) -> bool:
    """One process holds every node's entry for every other node."""
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    return runs * nodes ** 2 * _BYTES_A_PAIR < 0.7 * memory


def _measure(report: Report, sizes: Sequence[int]) -> None:
    runs: dict[str, list[dict[str, float]]] = {"no key": [], "with a key": []}
    for size in sizes:
        report.progress(f"{size:,} nodes")
        with ThreadPoolExecutor(2 if _fits(size, 2) else 1) as pool:
            outputs = [pool.submit(simulate, "growth", "--nodes", str(size),
                                   *options) for options in _OPTIONS]
        for results, output in zip(runs.values(), outputs):
            results.append(json.loads(output.result()))
    report.table([("Nodes", *_FIGURES.values())] + [
        (f"{plain['nodes']:,}", *(
            f"{number(plain[name])} ({number(keyed[name])})"
            for name in _FIGURES))
        for plain, keyed in zip(*runs.values())])
    report.plot_curves("growth", "Growth with the number of nodes", "nodes", {
        title: {label: [(result["nodes"], result[name]) for result in results]
                for label, results in runs.items()}
        for name, title in _FIGURES.items()})


def run(report: Report) -> None:
    sizes = [10, 30] if report.quick else [10, 30, 100, 300, 1000]
    if report.long:
        sizes += [size for size in (3000, 6000, 10000) if _fits(size, 1)]
    _measure(report, sizes)
