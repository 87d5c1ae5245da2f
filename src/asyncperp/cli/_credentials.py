"""Clients, from the environment or from an env file as any editor saves it."""

import io
import json
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from dotenv.parser import parse_stream

from asyncperp import AuthenticationError
from asyncperp._values.arguments import unwrapped
from asyncperp._venues.registry import venue_named
from asyncperp.cli import _terminal as terminal

# How Windows shells spell `export`, which dotenv knows.
_WINDOWS_EXPORT = re.compile(r"^[ \t]*(set[ \t]+|\$env:)", re.IGNORECASE | re.MULTILINE)


class Credentials:
    """A file replaces the environment whole, so that its key never meets another account's UID."""

    def __init__(self, env_file: Path | None) -> None:
        self._source = str(env_file) if env_file else "the environment"
        self._values: Mapping[str, str] = _read(env_file) if env_file else os.environ

    def connect(self, venue: str, **options: Any) -> Any:
        """A client of the venue with this name."""
        described = venue_named(venue)
        for name, argument, required in described.variables:
            options[argument] = self._required(name) if required else self._optional(name)
        return described.client(**options)

    def has_any(self, venue: str) -> bool:
        return any(map(self._optional, _parts_of_key(venue)))

    def require_all(self, venue: str) -> None:
        for name in _parts_of_key(venue):
            self._required(name)

    def _optional(self, name: str) -> str | None:
        value = unwrapped(self._values.get(name, ""))
        if "\N{REPLACEMENT CHARACTER}" in value:
            raise AuthenticationError(f"{name} in {self._source} is not UTF-8: save it as UTF-8")
        return value or None

    def _required(self, name: str) -> str:
        if value := self._optional(name):
            return value
        raise AuthenticationError(f"{name} is not set in {self._source}")


def _parts_of_key(venue: str) -> list[str]:
    return [name for name, argument, _ in venue_named(venue).variables if argument != "uid"]


def _read(path: Path) -> dict[str, str]:
    try:
        content = Path(os.path.expanduser(path)).read_bytes()
    except OSError as error:
        raise AuthenticationError(f"cannot read the env file {path}: {error.strerror}") from None
    # JSON's detection knows every byte-order mark, and UTF-16 without one.
    text = content.decode(json.detect_encoding(content), "replace")
    lines = "\n".join(line.strip("\ufeff\u200b\x1a") for line in text.splitlines())
    values = {}
    for entry in parse_stream(io.StringIO(_WINDOWS_EXPORT.sub("", lines))):
        if entry.error:
            source, line = entry.original  # it starts with the blank lines before the entry
            line += source.removesuffix(source.lstrip()).count("\n")
            terminal.warn(f"line {line} of {path} is not NAME=VALUE, and is ignored")
        elif entry.key:
            values[entry.key.upper()] = entry.value or ""
    return values
