"""Writes Python values in libconfig syntax."""

from typing import Mapping, Union

Config = Union[str, bytes, Mapping[str, object]]


def _value(value: object) -> str:
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, (int, float)):
        return str(value)
    if isinstance(value, Mapping):
        return "{ " + _settings(value, " ") + "}"
    if isinstance(value, (list, tuple)):
        items = ", ".join(_value(item) for item in value)
        has_groups = any(isinstance(item, Mapping) for item in value)
        return f"( {items} )" if has_groups else f"[ {items} ]"
    return '"' + "".join(
        f"\\x{ord(char):02x}" if char < " " or char in '"\\' else char
        for char in str(value)) + '"'


def _settings(settings: Mapping[str, object], end: str) -> str:
    return "".join(f"{key.replace('_', '-')} = {_value(value)};{end}"
                   for key, value in settings.items())


def render(config: Config) -> Union[str, bytes]:
    """A file's content. Text passes as it is; "_" in a key becomes "-"."""
    if isinstance(config, (str, bytes)):
        return config
    return _settings(config, "\n")
