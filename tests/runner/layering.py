"""Checks that the code is layered: no circles, and no use of what is above.

A file uses another if it includes it, or if its object file needs a symbol
that the other's defines.
"""

import graphlib
import os
import re
from pathlib import Path
from typing import Iterator, Optional

from testbed import SOURCE, build

# Each part may use only itself and common/.
PARTS = ("bridge", "cli", "common", "gateway", "nss_manet", "responder")
# The layers in a folder, from the top down. The rest of the part, such as
# mesh.c, lies above them all.
LAYERS = {
    "gateway": ("server", "overlay", "overlay/protocol",
                "overlay/protocol/query", "overlay/protocol/tree",
                "overlay/protocol/wire", "overlay/protocol/base",
                "authority.h", "lease", "zone", "support"),
    "responder/mesh": ("conflict", "query", "directory", "zone", "link",
                       "base"),
}

# For each file, the files that it uses, and one example of each use.
Uses = dict[Path, dict[Path, str]]


def _symbols(folder: Path, source: Path) -> tuple[set[str], set[str]]:
    """The symbols that a source's object file defines, and those it needs."""
    defined: set[str] = set()
    needed: set[str] = set()
    for line in build.host_run(
            "nm", "--extern-only", "--portability",
            str(source.with_suffix(".o")), cwd=folder).splitlines():
        name, kind = line.split()[:2]
        (needed if kind in "Uvw" else defined).add(name)
    return defined, needed


def object_uses(folder: Path, sources: list[Path]) -> Uses:
    """Who needs whose symbols, among the sources that are built in folder."""
    symbols = {source: _symbols(folder, source) for source in sources
               if (folder / source).with_suffix(".o").exists()}
    if not symbols:
        raise FileNotFoundError(f"{folder} holds no object file")
    uses: Uses = {source: {} for source in symbols}
    for user, (_, needed) in symbols.items():
        for name in sorted(needed):
            owners = [source for source, (defined, _) in symbols.items()
                      if name in defined]
            if owners:
                # Two programs may each have a function of this name.
                nearest = max(owners, key=lambda owner: (
                    len(os.path.commonpath([user, owner])),
                    owner.parts[0] == "common"))
                uses[user].setdefault(nearest, name)
    return uses


def include_uses(top: Path, sources: list[Path]) -> Uses:
    return {source: {Path(name): "#include" for name in re.findall(
        r'(?m)^#include "(.*/.*)"', (top / source).read_text())}
        for source in sources}


def circles(uses: Uses) -> Iterator[str]:
    """Finds one circle at a time, and cuts it to find the next."""
    left = {user: dict(used) for user, used in uses.items()}
    while True:
        try:
            graphlib.TopologicalSorter(left).prepare()
            return
        except graphlib.CycleError as error:
            circle = error.args[1][::-1]
        steps = list(zip(circle, circle[1:]))
        yield "circle: " + "".join(
            f"\n    {user} uses {used} ({left[user].pop(used)})"
            for user, used in steps)


def _depth(folder: str, name: Path) -> int:
    return max((depth for depth, layer in enumerate(LAYERS[folder], 1)
                if name.is_relative_to(Path(folder, layer))), default=0)


def _broken_rule(user: Path, used: Path) -> Optional[str]:
    if used.parts[0] == "common":
        return None
    if used.parts[0] != user.parts[0]:
        return "another part"
    if any(_depth(folder, used) < _depth(folder, user) for folder in LAYERS):
        return "a higher layer"
    return None


def forbidden(uses: Uses) -> Iterator[str]:
    for user, used_files in uses.items():
        for used, example in used_files.items():
            if rule := _broken_rule(user, used):
                yield f"{user} uses {used} ({example}), which is in {rule}"


def faults(folder: Path) -> list[str]:
    """All that is wrong with the sources and their objects in folder."""
    files = [name for name in build.source_files()
             if name.parts[0] in PARTS and name.suffix in (".c", ".h")]
    objects = object_uses(folder, [name for name in files
                                   if name.suffix == ".c"])
    return [*circles(objects), *forbidden(objects),
            *forbidden(include_uses(SOURCE, files))]
