"""Versioned YAML files, read within limits, with errors that name the line."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import yaml

from idbs_hw import limits
from idbs_hw.errors import InputError
from idbs_hw.files.disk import read_text
from idbs_hw.files.schema import Location, Model, validate
from idbs_hw.parsing import quoted

_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_PLAIN_QUOTES = str.maketrans("“”‘’", "\"\"''")  # noqa: RUF001


def read_yaml(path: Path, model: type[Model], kind: str, version: int) -> Model:
    return validate(model, *read_document(path, kind, version))


def read_document(
    path: Path, kind: str, version: int
) -> tuple[dict[str, Any], Callable[[Location], str]]:
    """The keys of a file of format `kind`, up to `version`, and a way to name any key's line."""
    text = read_text(path, limits.MAX_YAML_BYTES).translate(_PLAIN_QUOTES)
    document = _Document(path, text.expandtabs(2))
    data = document.read()
    if not isinstance(data, dict):
        raise InputError(f"{path}, line 1: expected lines of `key: value`. Check the file.")
    if (found := data.pop("format", kind)) != kind:
        raise InputError(
            f"{document.where(('format',))}: this is a {quoted(found)} file. Give an {kind} file."
        )
    found = data.pop("version", None)
    if found is None:
        raise InputError(f"{path}, line 1: the version is missing. Add `version: {version}`.")
    if found not in [str(known) for known in range(1, version + 1)]:
        raise InputError(
            f"{document.where(('version',))}: version {quoted(found)} is unknown to this release, "
            f"which reads up to {version}. Upgrade idbs-hw."
        )
    return data, document.where


class _Document:
    """Builds dicts, lists and strings from parser events, and remembers each one's line.

    Scalars stay text, so that the schema and not YAML 1.1 decides what `10.4e9` or `no` means.
    """

    def __init__(self, path: Path, text: str) -> None:
        self._path = path
        self._text = text
        self._events: Iterator[Any] = yaml.parse(text, _LOADER)
        self._lines: dict[Location, int] = {(): 1}
        self._anchors: dict[str, tuple[Any, int]] = {}
        self._nodes = 0
        self._aliases = 0

    def where(self, location: Location) -> str:
        while location not in self._lines:
            location = location[:-1]
        return f"{self._path}, line {self._lines[location]}"

    def read(self) -> Any:
        try:
            roots = [
                self._node(event, ()) for event in self._events if isinstance(event, yaml.NodeEvent)
            ]
        except yaml.YAMLError as error:
            mark = getattr(error, "problem_mark", None)
            line = mark.line if mark else self._text[: getattr(error, "position", 0)].count("\n")
            problem = getattr(error, "problem", None) or "a character that YAML does not allow"
            raise InputError(
                f"{self._path}, line {line + 1}: {problem}. "
                "Check the indentation, colons and brackets on that line and the one before."
            ) from None
        roots = [root for root in roots if root is not None]
        if len(roots) > 1:
            raise InputError(f"{self._path} holds several YAML documents. Keep one.")
        return roots[0] if roots else None

    def _refuse(self, event: Any, problem: str) -> InputError:
        return InputError(f"{self._path}, line {event.start_mark.line + 1}: {problem}")

    def _node(self, event: Any, location: Location) -> Any:
        self._lines.setdefault(location, event.start_mark.line + 1)
        nodes_before = self._nodes
        if isinstance(event, yaml.AliasEvent):
            return self._alias(event)
        self._count(event, 1)
        if len(location) > limits.MAX_YAML_DEPTH:
            raise self._refuse(event, f"over {limits.MAX_YAML_DEPTH} levels deep. Flatten it.")
        value: Any
        if isinstance(event, yaml.ScalarEvent):
            value = None if event.value in ("", "~", "null") else event.value
        elif isinstance(event, yaml.SequenceStartEvent):
            value = [self._node(item, (*location, n)) for n, item in enumerate(self._members())]
        else:
            value = self._mapping(location)
        if event.anchor:
            self._anchors[event.anchor] = (value, self._nodes - nodes_before)
        return value

    def _members(self) -> Iterator[Any]:
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            yield event

    def _mapping(self, location: Location) -> dict[str, Any]:
        mapping: dict[str, Any] = {}
        for event in self._members():
            line = event.start_mark.line + 1
            if not isinstance(event, yaml.ScalarEvent):
                raise self._refuse(event, "a key must be a plain word. Correct it.")
            if event.value in mapping:
                raise self._refuse(event, f"{quoted(event.value)} appears twice. Keep one.")
            self._lines[*location, event.value] = line
            mapping[event.value] = self._node(next(self._events), (*location, event.value))
        merged = mapping.pop("<<") if isinstance(mapping.get("<<"), dict) else {}
        return merged | mapping

    def _alias(self, event: Any) -> Any:
        self._aliases += 1
        if self._aliases > limits.MAX_YAML_ALIASES:
            raise self._refuse(event, f"over {limits.MAX_YAML_ALIASES} aliases. Write them out.")
        if event.anchor not in self._anchors:
            raise self._refuse(
                event, f"no anchor is named {quoted(event.anchor)}. Define it first."
            )
        value, nodes = self._anchors[event.anchor]
        self._count(event, nodes)
        return value

    def _count(self, event: Any, nodes: int) -> None:
        self._nodes += nodes
        if self._nodes > limits.MAX_YAML_NODES:
            raise self._refuse(
                event, f"over {limits.MAX_YAML_NODES:,} values, aliases expanded. Shorten the file."
            )
