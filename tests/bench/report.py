"""What one part of the benchmark has found."""

import sys
import time
from pathlib import Path
from typing import Mapping, Optional, Sequence

from testbed import SOURCE, build

from . import plots
from .figures import Samples

OUTPUT = SOURCE / "build/bench"
_HEADINGS = ("Measurement", "nss-manet", "Beside", "Target", "Result")
_MISSED = "**missed**"


def verdict(met: bool) -> str:
    """What stands in a table's last column, for a row that has a target."""
    return "met" if met else _MISSED


def compile_tool(name: str) -> Path:
    """Build tests/bench/tools/NAME.c, and return the program."""
    program = OUTPUT / "tools" / name
    draft = program.with_suffix(".new")  # another run may be using the last
    with build.locked(program.parent):
        build.host_run("gcc", "-O2", "-D_GNU_SOURCE", "-pthread", "-o",
                       str(draft), f"tests/bench/tools/{name}.c", cwd=SOURCE)
        draft.rename(program)
    return program


def markdown_table(rows: Sequence[Sequence[str]]) -> str:
    """The first row holds the headings."""
    lines = ["| " + " | ".join(row) + " |\n" for row in rows]
    return lines[0] + "|---" * len(rows[0]) + "|\n" + "".join(lines[1:])


class Report:
    def __init__(self, part: str, quick: bool, long: bool):
        self.part = part
        self.quick = quick
        self.long = long and not quick
        self.folder = OUTPUT / "quick" if quick else OUTPUT
        self.folder.mkdir(parents=True, exist_ok=True)
        self.rows: list[tuple[str, ...]] = []
        self.plots: list[Path] = []
        self._blocks: list[str] = []
        self._start = time.monotonic()

    def progress(self, text: str) -> None:
        # In one write, since scenarios report from several threads.
        sys.stderr.write(
            f"[{self.part} {time.monotonic() - self._start:3.0f} s] {text}\n")

    def row(self, what: str, ours: object, beside: object = "",
            target: str = "", met: Optional[bool] = None,
            ratio: str = "") -> None:
        """Add a row to the table; met is None where there is no target."""
        assert met is not None or not target, f"{what}: a target, no verdict"
        result = "" if met is None else verdict(met)
        self.rows.append((what, str(ours), str(beside), target,
                          ": ".join(filter(None, (ratio, result)))))
        self.progress("; ".join(filter(None, self.rows[-1])))

    def table(self, rows: Sequence[Sequence[str]]) -> None:
        """Add a table of another shape; its first row holds the headings."""
        self._blocks.append(markdown_table(rows))

    def _add_plot(self, name: str, title: str) -> Path:
        path = self.folder / "plots" / f"{name}.svg"
        path.parent.mkdir(parents=True, exist_ok=True)
        self.plots.append(path)
        self._blocks.append(f"![{title}](plots/{path.name})\n")
        return path

    def plot_spreads(self, name: str, title: str,
                     series: Mapping[str, Samples]) -> None:
        plots.spreads(self._add_plot(name, title), title, series)

    def plot_curves(self, name: str, title: str, x_label: str,
                    charts: Mapping[str, plots.Curves],
                    log_x: bool = True) -> None:
        """charts maps each chart's title to its labelled (x, y) points."""
        plots.panels(self._add_plot(name, title), x_label, charts, log_x)

    def misses(self) -> list[str]:
        """The rows of all tables that miss their target."""
        return [line for line in self.markdown().splitlines()
                if _MISSED in line]

    def markdown(self) -> str:
        used = [column for column in range(len(_HEADINGS))
                if any(row[column] for row in self.rows)]
        table = [[row[column] for column in used]
                 for row in (_HEADINGS, *self.rows)]
        return "\n".join(([markdown_table(table)] if self.rows else [])
                         + self._blocks)
