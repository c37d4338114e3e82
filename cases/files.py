"""Case files: finding, decoding and writing them, and the values given with --set."""

import json
import os
import re
import tomllib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from .errors import InputError, suggest
from .spreadsheets.text import decode

EXAMPLES = Path(__file__).parent / "examples"
MAX_BYTES = 1_000_000
IN_PYTHON = "<given in Python>"
_BARE = re.compile(r"[A-Za-z0-9_-]+")
"""Matches a part of a key that needs no quotes in TOML."""
_COMPONENTS = {"x": 0, "y": 1, "z": 2}


def examples() -> dict[str, str]:
    """Return the bundled cases, as a dictionary from each one's name to its TOML text."""
    return {path.stem: path.read_text("utf-8") for path in sorted(EXAMPLES.glob("*.toml"))}


def locate(case: str | os.PathLike[str]) -> Path:
    """Return the file that is meant by a path, or by the name of a bundled case."""
    if os.path.isfile(case):
        return Path(case)
    if str(case) in (bundled := examples()):
        return EXAMPLES / f"{case}.toml"
    hint = "Check the path." if Path(case).suffix else suggest(str(case), bundled)
    raise InputError(f"'{case}' is neither a case file nor a bundled case. {hint}")


def read_tables(path: Path) -> dict[str, Any]:
    """Return the tables of a TOML case file, which are not yet checked against the schema."""
    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if len(content) > MAX_BYTES:
        raise InputError(f"{path} is larger than 1 MB. Is it a mesh? Name it under [mesh] file")
    text = decode(content, path).replace("\r\n", "\n").replace("\r", "\n")
    with suppress(ValueError, RecursionError):
        return tomllib.loads(text)
    try:
        return tomllib.loads(text.replace("\N{NO-BREAK SPACE}", " "))  # as pasted from a web page
    except (ValueError, RecursionError) as error:
        number = re.search(r"at line (\d+)", str(error))
        line = f". Correct this: {text.split('\n')[int(number[1]) - 1]:.60}" if number else ""
        raise InputError(f"{path} is not valid TOML: {error}{line}") from None


def write_tables(tables: Mapping[str, Any]) -> str:
    """Return tables as TOML text. What only Python can hold, such as a callable, leaves a mark."""

    def plain(value: Any) -> Any:
        if isinstance(value, Mapping):
            return {str(key): plain(entry) for key, entry in value.items() if entry is not None}
        if isinstance(value, np.ndarray | np.generic) and value.size < 100:
            return value.tolist()
        if isinstance(value, list | tuple):
            return [plain(entry) for entry in value]
        if isinstance(value, os.PathLike):
            return os.fspath(value)
        return value if isinstance(value, str | int | float) else IN_PYTHON

    return tomli_w.dumps(plain(tables))


def read_setting(setting: str) -> tuple[str, Any]:
    """Split KEY=VALUE. A value that is not TOML, such as a bare word or formula, is a string."""
    key, equals, text = setting.partition("=")
    if not equals or not key.strip():
        raise InputError(f"--set {setting}: write KEY=VALUE, as in --set fluid.viscosity=2e-3")
    try:
        return key.strip(), tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return key.strip(), text.strip()


def read_values(setting: str) -> tuple[str, list[Any]]:
    """Split KEY=A,B,C. Each value is read as that of a setting, and may hold commas in brackets."""
    key, equals, text = setting.partition("=")
    values, depth = [""], 0
    for letter in text:
        depth += (letter in "([{") - (letter in ")]}")
        if letter == "," and not depth:
            values.append("")
        else:
            values[-1] += letter
    if not (equals and key.strip() and all(value.strip() for value in values)):
        raise InputError(f"--vary {setting}: write KEY=A,B,C, as in --vary fluid.viscosity=1,2,4")
    return key.strip(), [read_setting(f"{key}={value}")[1] for value in values]


def split_key(key: str) -> list[str]:
    """Return the parts of a dotted key. A part that holds a dot is quoted, as in TOML."""
    try:
        table = tomllib.loads(f"{key} = 0")
    except (ValueError, RecursionError):
        return key.split(".")
    parts = []
    while isinstance(table, dict):
        name, table = next(iter(table.items()))
        parts.append(name)
    return parts


def join_key(parts: Sequence[str]) -> str:
    """Return the dotted key that `split_key` takes apart into these parts."""
    return ".".join(x if _BARE.fullmatch(x) else json.dumps(x, ensure_ascii=False) for x in parts)


def is_list(value: object) -> bool:
    """Tell whether a value is a vector or a matrix, as TOML or Python may give it."""
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


def place_in(entries: Sequence[Any], part: str) -> int | None:
    """Return the place in a list that a part of a key names, as 0, 1, 2 or x, y, z, or None."""
    place = int(part) if part.isdecimal() else _COMPONENTS.get(part, len(entries))
    return place if place < len(entries) else None


def entry_at(value: Any, parts: Sequence[str]) -> Any:
    """Return what the parts of a key lead to in nested tables and lists, or None."""
    for part in parts:
        if is_list(value) and (place := place_in(value, part)) is not None:
            value = value[place]
        else:
            value = value.get(part) if isinstance(value, Mapping) else None
    return value


def with_entry(entries: Any, parts: Sequence[str], value: Any, key: str) -> list[Any]:
    """Return a copy of a vector or a matrix with one entry set. A matrix stays symmetric."""
    if len(parts) > 2 or value is None or is_list(old := entry_at(entries, parts)) or old is None:
        raise InputError(f"cannot set {key}: the list has no such entry. Count them from 0")
    copy = [list(row) if is_list(row) else row for row in entries]
    first, *second = (place_in(copy, part) for part in parts)
    assert first is not None
    if not second:
        copy[first] = value
    elif (other := second[0]) is not None and entry_at(copy, parts[::-1]) is not None:
        copy[first][other] = copy[other][first] = value
    else:
        raise InputError(f"cannot set {key}: that is no square matrix. Set all of it")
    return copy
