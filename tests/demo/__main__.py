"""scripts/demo: plays scenes on throwaway networks."""

import argparse
import importlib
import pkgutil
import sys
from types import ModuleType

from testbed import build

from . import scenes
from .show import Show

DEFAULT_SCENE = "mesh"


def _scenes() -> dict[str, ModuleType]:
    return {name: importlib.import_module(f"{scenes.__name__}.{name}")
            for _, name, _ in pkgutil.iter_modules(scenes.__path__)}


def _parse_arguments(known: dict[str, ModuleType]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="scripts/demo",
        description="Shows the real programs at work in throwaway namespaces.",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        epilog="scenes:\n" + "\n".join(
            f"  {name:9} {str(scene.__doc__).splitlines()[0]}"
            for name, scene in known.items()))
    parser.add_argument("scene", nargs="?", default=DEFAULT_SCENE,
                        choices=known, metavar="SCENE",
                        help=f"what to show (default: {DEFAULT_SCENE})")
    parser.add_argument("-s", "--shell", nargs="?", const="", metavar="NODE",
                        help="end in a shell on NODE (default: the first)")
    return parser.parse_args()


def _open_shell(show: Show, name: str) -> None:
    nodes = {node.name: node for node in show.networks[-1].nodes}
    if name and name not in nodes:
        print(f"scripts/demo: no node {name}; there are: {' '.join(nodes)}",
              file=sys.stderr)
    show.shell(nodes.get(name, show.networks[-1].nodes[0]))


def main() -> int:
    known = _scenes()
    options = _parse_arguments(known)
    show = Show()
    try:
        build.become_root()
        known[options.scene].play(show)
        if options.shell is not None:
            _open_shell(show, options.shell)
    except AssertionError as error:
        print(f"scripts/demo: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
    finally:
        show.close()
    return 0


if __name__ == "__main__":
    sys.exit(main())
