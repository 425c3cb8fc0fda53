"""scripts/demo and scripts/bench, as a user runs them."""

import pkgutil
import subprocess

import pytest

from demo import scenes
from testbed import SOURCE

SCENES = [name for _, name, _ in pkgutil.iter_modules(scenes.__path__)]


def script(name, *arguments, typed=""):
    return subprocess.run([SOURCE / "scripts" / name, *arguments], text=True,
                          input=typed, capture_output=True, timeout=400,
                          cwd="/")


def test_the_demo_plays_and_ends_in_a_shell():
    result = script("demo", "--shell", "n1",
                    typed="getent hosts n3.manet; exit\n")
    assert result.returncode == 0, result.stdout + result.stderr
    story, _, shell = result.stdout.partition("A shell on n1")
    assert "n0$ getent hosts n4.manet\nfd00::5 " in story
    assert "fd00::4 " in shell


@pytest.mark.parametrize("scene", [name for name in SCENES if name != "mesh"])
def test_scene(scene):
    result = script("demo", scene)
    assert result.returncode == 0, result.stdout + result.stderr
    assert "$ " in result.stdout


@pytest.mark.parametrize("part", ["lookups", "server", "crowd"])
def test_a_benchmark_part_gives_a_table(part):
    result = script("bench", "--quick", part)
    # So few samples on a busy machine may miss a target, or meet them all.
    expected = 3 if "**missed**" in result.stdout else 0
    assert result.returncode == expected, result.stdout + result.stderr
    assert f"## {part}\n\n| Measurement |" in result.stdout


@pytest.mark.parametrize("name", ["bench", "demo", "fuzz", "test"])
def test_a_wrong_argument_is_named(name):
    result = script(name, "nonsense")
    assert result.returncode == 2
    assert "nonsense" in result.stderr and "Traceback" not in result.stderr
