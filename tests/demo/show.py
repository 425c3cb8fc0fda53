"""What a scene uses to tell its story."""

import os
import sys
import textwrap
from typing import Any

from testbed import Network, Node


def _styled(code: int, text: str) -> str:
    if sys.stdout.isatty() and not os.environ.get("NO_COLOR"):
        return f"\033[{code}m{text}\033[0m"
    return text


class Show:
    def __init__(self) -> None:
        self.networks: list[Network] = []

    def network(self, **options: Any) -> Network:
        """A testbed Network that lasts until the demo ends."""
        self.networks.append(Network(**options))
        return self.networks[-1]

    def say(self, text: str) -> None:
        print("\n" + _styled(36, textwrap.fill(
            text, 79, initial_indent="# ", subsequent_indent="# ")),
            flush=True)

    def draw(self, picture: str) -> None:
        print("\n" + textwrap.indent(textwrap.dedent(picture).strip("\n"),
                                     "    "), flush=True)

    def prompt(self, node: Node, command: str) -> None:
        """Print a command line without running it."""
        print(f"{_styled(32, node.name + '$')} {_styled(1, command)}",
              flush=True)

    def run(self, node: Node, command: str, expect: str = "",
            status: int = 0) -> str:
        """Show a shell command and its real output, which must hold expect."""
        self.prompt(node, command)
        result = node.run("sh", "-c", f"exec 2>&1; {command}", check=False)
        output = result.stdout
        print(output, end="", flush=True)
        assert result.returncode == status, f"status {result.returncode}"
        assert expect in output, f"the output lacks {expect!r}"
        return output

    def shell(self, node: Node) -> None:
        """Hand the terminal to a shell on a node."""
        self.say(f"A shell on {node.name}. Leave it to end the demo.")
        # script(1) gives the shell a terminal of its own, for job control.
        node.popen("script", "-qc", "bash --norc", "/dev/null", stdin=None,
                   start_new_session=False, env={
                       "PS1": f"{node.name}$ ", "HISTFILE": "",
                       "TERM": os.environ.get("TERM", "dumb")}).wait()

    def close(self) -> None:
        while self.networks:
            self.networks.pop().close()
