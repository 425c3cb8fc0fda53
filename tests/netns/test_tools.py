"""The checks that guard the project fail when they should."""

import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from bench import __main__ as bench
from bench import report as bench_report
from runner import layering


def meets(report):
    report.row("Fast enough", 1, target="2", met=True)


def misses_in_a_row(report):
    report.row("Too slow", 3, target="2", met=False)


def misses_in_a_table(report):
    report.table([("What", "Result"),
                  ("Too large", bench_report.verdict(False))])


def gives_no_verdict(report):
    report.row("Unjudged", 3, target="2")


@pytest.mark.parametrize("run, status, ending", [
    (meets, 0, "Targets missed: 0\n"),
    (misses_in_a_row, 3, "missed: 1\n| Too slow | 3 | 2 | **missed** |\n"),
    (misses_in_a_table, 3, "missed: 1\n| Too large | **missed** |\n"),
    (gives_no_verdict, 1, "Parts that did not finish: first\n"),
])
def test_the_benchmark_reports_a_miss(monkeypatch, tmp_path, capsys, run,
                                      status, ending):
    monkeypatch.setattr(bench, "SOURCE", tmp_path)
    monkeypatch.setattr(bench_report, "OUTPUT", tmp_path)
    monkeypatch.setattr(bench, "_parts", lambda: {
        "first": SimpleNamespace(run=run), "last": SimpleNamespace(run=meets)})
    monkeypatch.setattr(sys, "argv", ["bench"])
    assert bench.main() == status
    output = capsys.readouterr().out
    assert output.endswith(ending) and "| Fast enough |" in output


def faults_of(folder, calls):
    """Compile files that each define one function and call some others."""
    for name, callees in calls.items():
        source = folder / name
        source.parent.mkdir(parents=True, exist_ok=True)
        source.write_text(
            "".join(f"void {callee}(void);\n" for callee in callees)
            + f"void {source.stem}(void) {{"
            + "".join(f"{callee}();" for callee in callees) + "}\n")
        subprocess.run(["gcc", "-c", source.name], cwd=source.parent,
                       check=True)
    uses = layering.object_uses(folder, [Path(name) for name in calls])
    return [*layering.circles(uses), *layering.forbidden(uses)]


def test_uses_that_go_down_are_allowed(tmp_path):
    assert faults_of(tmp_path, {
        "responder/mesh/mesh.c": ["ask", "transmit"],
        "responder/mesh/query/ask.c": ["transmit", "shared"],
        "responder/mesh/link/transmit.c": ["shared"],
        "common/shared.c": [],
        "cli/transmit.c": []}) == []


def test_a_circle_is_named_step_by_step(tmp_path):
    [fault] = faults_of(tmp_path, {"cli/a.c": ["b"], "cli/b.c": ["c"],
                                   "cli/c.c": ["a"], "cli/d.c": ["a"]})
    assert sorted(line.strip() for line in fault.splitlines()) == [
        "circle:", "cli/a.c uses cli/b.c (b)", "cli/b.c uses cli/c.c (c)",
        "cli/c.c uses cli/a.c (a)"]


@pytest.mark.parametrize("user, used, rule", [
    ("responder/mesh/zone/a.c", "responder/mesh/query/b.c", "a higher layer"),
    ("responder/mesh/conflict/a.c", "responder/mesh/b.c", "a higher layer"),
    ("cli/a.c", "responder/b.c", "another part"),
    ("common/a.c", "gateway/b.c", "another part"),
])
def test_a_use_against_the_layers_is_named(tmp_path, user, used, rule):
    assert faults_of(tmp_path, {user: ["b"], used: []}) == [
        f"{user} uses {used} (b), which is in {rule}"]
    (tmp_path / user).write_text(f'#include "{used}"\n')
    uses = layering.include_uses(tmp_path, [Path(user)])
    assert list(layering.forbidden(uses)) == [
        f"{user} uses {used} (#include), which is in {rule}"]
