"""memory, airtime, CPU and convergence on up to 1,000 simulated nodes"""

import json
from typing import Sequence

from testbed import build

from ..figures import number
from ..report import Report

_SIMULATOR = "tests/sim/mesh/sim"
_FIGURES = {
    "convergence_s": "Seconds until complete",
    "idle_bytes_per_node_s": "Idle bytes a second a node",
    "memory_bytes_per_node": "Bytes of memory a node",
    "cpu_us_per_node_s": "µs of CPU a second a node",
}


def measure(report: Report, sizes: Sequence[int]) -> None:
    folder = build.build_folder()
    build.make(folder, _SIMULATOR)
    runs: dict[str, list[dict[str, float]]] = {"no key": [], "with a key": []}
    for size in sizes:
        report.progress(f"{size:,} nodes")
        for results, options in zip(runs.values(), ([], ["--key"])):
            results.append(json.loads(build.host_run(
                _SIMULATOR, "growth", "--nodes", str(size), *options,
                cwd=folder)))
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
    measure(report, (10, 30) if report.quick else (10, 30, 100, 300, 1000))
