#!/usr/bin/python3
"""Writes settings.toml into the two manuals and the sample configuration.

With --check it changes nothing, and fails if one of them is out of date.
"""

import re
import sys
import textwrap
import tomllib
from pathlib import Path

TOP = Path(__file__).resolve().parent.parent

Setting = dict[str, str]
Sections = dict[str, list[Setting]]


def markdown(sections: Sections) -> str:
    return "| Setting | Default | Meaning |\n|---|---|---|\n" + "".join(
        f"| `{setting['name']}` | {setting.get('default', 'none')} "
        f"| {setting['meaning']} |\n"
        for settings in sections.values() for setting in settings)


def bold(text: str) -> str:
    """Turns `code` into roff."""
    return re.sub(r"`(.+?)`",
                  lambda code: r"\fB" + code[1].replace("-", r"\-") + r"\fP",
                  text)


def roff(sections: Sections) -> str:
    lines = []
    for heading, settings in sections.items():
        lines.append(".SS " + heading.replace("`", ""))
        for setting in settings:
            text = setting["meaning"]
            if "default" in setting:
                text += f" Default: {setting['default']}."
            lines += [".TP", ".B " + setting["name"].replace("-", r"\-")]
            for sentence in re.split(r"(?<=\.) (?=\S)", bold(text)):
                lines += textwrap.wrap(sentence, 80, break_on_hyphens=False)
    return "\n".join(lines) + "\n"


def sample(sections: Sections) -> str:
    text = ""
    for heading, settings in sections.items():
        text += f"\n## {heading}\n"
        for setting in settings:
            if "hint" in setting:
                text += f"\n# {setting['hint']}\n"
            elif setting is settings[0]:
                text += "\n"
            if "example" in setting:
                text += f"#{setting['name']} = {setting['example']};\n"
    return text


def main() -> int:
    sections = tomllib.loads((TOP / "docs/settings.toml").read_text())
    stale = []
    for name, pattern, content in (
            ("docs/configuration.md",
             r"(?<=<!-- settings.toml -->\n).*?(?=<!-- end -->)", markdown),
            ("docs/manet.conf.5",
             r"(?<=settings.toml\.\n).*?(?=\.SH )", roff),
            ("etc/manet.conf", r"\n## .*", sample)):
        old = (TOP / name).read_text()
        [part] = re.findall(pattern, old, re.DOTALL)
        new = old.replace(part, content(sections))
        if new != old and "--check" in sys.argv:
            stale.append(name)
        elif new != old:
            (TOP / name).write_text(new)
    for name in stale:
        print(f"{name} is out of date; run docs/settings.py", file=sys.stderr)
    return 1 if stale else 0


if __name__ == "__main__":
    sys.exit(main())
