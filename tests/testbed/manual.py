"""The pages under docs/, for the tests that do what they say."""

import re

from .build import SOURCE
from .namespaces import Machine


def section(page: str, title: str) -> str:
    text = (SOURCE / "docs" / page).read_text()
    return text.split(f"\n## {title}\n")[1].split("\n## ")[0]


def commands(page: str, title: str) -> list[str]:
    """The blocks of shell code in a section."""
    return re.findall(r"```sh\n(.*?)```", section(page, title), re.S)


def write_files(page: str, title: str, node: Machine, root: str = "") -> None:
    """Write each block of a section whose first line is a path's comment."""
    files = re.findall(r"```\w+\n(?:#|<!--) (/\S+).*?\n(.*?)```",
                       section(page, title), re.S)
    assert files
    for path, text in files:
        node.write(root + path, text)
