"""SVG plots, drawn by gnuplot."""

import subprocess
from pathlib import Path
from typing import Mapping, Sequence

from .figures import Samples

Curves = Mapping[str, Sequence[tuple[float, float]]]

_STYLE = """
set border 3 lc '#808080'
set tics nomirror
set linetype 1 lc '#0072b2' lw 2 pt 7 ps 0.6
set linetype 2 lc '#d55e00' lw 2 pt 5 ps 0.6
set linetype 3 lc '#009e73' lw 2 pt 9 ps 0.8
set linetype 4 lc '#cc79a7' lw 2 pt 13 ps 0.8
"""


def _draw(path: Path, height: int, script: str) -> None:
    terminal = (f"set terminal svg size 760,{height} font 'sans-serif,13' "
                "noenhanced background 'white'\n")
    path.write_bytes(subprocess.run(
        ["gnuplot"], input=(terminal + _STYLE + script).encode(), check=True,
        stdout=subprocess.PIPE).stdout)


def spreads(path: Path, title: str, series: Mapping[str, Samples]) -> None:
    """A row for each series: median, quartiles, and minimum to p99."""
    rows = "".join(
        f'{-row} "{label}" ' + " ".join(
            str(samples.quantile(at)) for at in (0, 0.25, 0.5, 0.75, 0.99))
        + "\n" for row, (label, samples) in enumerate(series.items()))
    _draw(path, 130 + 28 * len(series), f"""
$data <<END
{rows}END
set title "{title}"
set xlabel "dot: median; bar: quartiles; line: minimum to p99"
set logscale x
set autoscale xfix
set offsets graph 0.05, graph 0.05, 0, 0
set xtics ("0.1 µs" 1e-7, "1 µs" 1e-6, "10 µs" 1e-5, "100 µs" 1e-4, \\
    "1 ms" 1e-3, "10 ms" 1e-2, "100 ms" 0.1, "1 s" 1, "10 s" 10)
set grid xtics lc '#c0c0c0'
set yrange [{0.4 - len(series)}:0.6]
unset key
plot $data using 3:1:($7-$3):(0):ytic(2) with vectors nohead lt 1 lw 1, \\
    $data using 4:1:($6-$4):(0) with vectors nohead lt 1 lw 9, \\
    $data using 5:1 with points lt 2 pt 7
""")


def _panel(title: str, curves: Curves) -> str:
    plots = ", ".join(f"'-' with linespoints title \"{label}\""
                      for label in curves)
    data = "".join("".join(f"{x} {y}\n" for x, y in points) + "e\n"
                   for points in curves.values())
    return f'set title "{title}"\nplot {plots}\n{data}'


def panels(path: Path, x_label: str, charts: Mapping[str, Curves],
           log_x: bool) -> None:
    """Line charts over one x axis, two in a row."""
    rows = (len(charts) + 1) // 2
    _draw(path, 300 * rows, f"""
set multiplot layout {rows},{min(2, len(charts))}
set xlabel "{x_label}"
{"set logscale x" if log_x else ""}
set yrange [0:*]
set offsets 0, 0, graph 0.25, 0
set grid ytics lc '#c0c0c0'
set key top left Left reverse horizontal samplen 2
""" + "".join(_panel(*chart) for chart in charts.items()))
