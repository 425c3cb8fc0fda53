"""What a running program costs, read from /proc."""

import re
from pathlib import Path


def _status(pid: int, field: str, file: str = "status") -> int:
    found = re.search(rf"^{field}:\s*(\d+)",
                      Path(f"/proc/{pid}/{file}").read_text(), re.MULTILINE)
    assert found, f"process {pid} has no {field}"
    return int(found[1])


def resident_kb(pid: int) -> int:
    return _status(pid, "VmRSS")


def private_kb(pid: int) -> int:
    """The heap, the stack and written data: what no process can share."""
    return _status(pid, "RssAnon") + _status(pid, "RssShmem")


def proportional_kb(pid: int) -> int:
    """PSS: private memory, and the process's share of the rest."""
    return _status(pid, "Pss", "smaps_rollup")


def wake_ups(pid: int) -> int:
    return _status(pid, "voluntary_ctxt_switches")


def cpu_seconds(pid: int) -> float:
    """User and kernel time of a process and its living descendants."""
    total = 0.0
    for task in Path(f"/proc/{pid}/task").iterdir():
        total += int((task / "schedstat").read_text().split()[0]) / 1e9
    for stat in Path("/proc").glob("[0-9]*/stat"):
        try:
            parent = int(stat.read_text().rpartition(")")[2].split()[1])
        except (FileNotFoundError, ProcessLookupError):
            continue
        if parent == pid:
            total += cpu_seconds(int(stat.parent.name))
    return total
