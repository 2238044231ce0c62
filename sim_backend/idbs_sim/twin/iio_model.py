"""IIO devices, channels and attributes as plain data, and the XML that describes them."""

import errno
import re
from collections.abc import Iterable, Mapping
from typing import NamedTuple, Protocol
from xml.etree import ElementTree

WRITE_ONLY = "\0"
_DECIMAL = re.compile(r"[+-]?[0-9]{1,18}(\.[0-9]*)?")
# libxml complains on standard error about a document that has no grammar.
_GRAMMAR = (
    "<!DOCTYPE context ["
    "<!ELEMENT context (context-attribute | device)*>"
    "<!ATTLIST context name CDATA #REQUIRED description CDATA #IMPLIED "
    "version-major CDATA #REQUIRED version-minor CDATA #REQUIRED version-git CDATA #REQUIRED>"
    "<!ELEMENT context-attribute EMPTY>"
    "<!ATTLIST context-attribute name CDATA #REQUIRED value CDATA #REQUIRED>"
    "<!ELEMENT device (attribute | channel | debug-attribute)*>"
    "<!ATTLIST device id CDATA #REQUIRED name CDATA #IMPLIED label CDATA #IMPLIED>"
    "<!ELEMENT channel (scan-element?, attribute*)>"
    "<!ATTLIST channel id CDATA #REQUIRED type (input | output) #REQUIRED name CDATA #IMPLIED "
    "label CDATA #IMPLIED>"
    "<!ELEMENT scan-element EMPTY>"
    "<!ATTLIST scan-element index CDATA #REQUIRED format CDATA #REQUIRED>"
    "<!ELEMENT attribute EMPTY><!ATTLIST attribute name CDATA #REQUIRED>"
    "<!ELEMENT debug-attribute EMPTY><!ATTLIST debug-attribute name CDATA #REQUIRED>"
    "]>"
)


class RefusedError(Exception):
    """A request that the kernel would answer with this errno."""

    def __init__(self, code: int = errno.EINVAL) -> None:
        self.code = code


class Key(NamedTuple):
    """`kind` is INPUT, OUTPUT, DEBUG, or empty for an attribute of the device itself."""

    kind: str
    channel: str
    name: str


class Stream(Protocol):
    """An open buffer."""

    mask: int

    def read(self, size: int) -> bytes: ...

    def write(self, data: bytes) -> None: ...

    def close(self) -> None: ...


def decimal(text: str) -> float:
    """As sysfs reads a number: digits and a point, but no exponent."""
    if not _DECIMAL.fullmatch(plain := text.strip().removesuffix("dB").strip()):
        raise RefusedError
    return float(plain)


def within(text: str, lowest: float, highest: float) -> float:
    if not lowest <= (value := decimal(text)) <= highest:
        raise RefusedError
    return value


class IioDevice:
    """Stores what is written. Subclasses give the attributes their effects."""

    def __init__(self, name: str, label: str | None = None) -> None:
        self.name, self.label = name, label
        self.values: dict[Key, str] = {}
        self.touched: set[Key] = set()
        self.written: set[Key] = set()
        self.kernel_buffers = 4
        self.channels: dict[tuple[str, str], tuple[str | None, str | None]] = {}

    def add(self, kind: str, channel: str, values: Mapping[str, object]) -> None:
        if channel:
            self.channels.setdefault((kind, channel), (None, None))
        self.values |= {Key(kind, channel, name): str(value) for name, value in values.items()}

    def number(self, kind: str, channel: str, name: str) -> float:
        """An attribute's value, or 0 on a driver that lacks it."""
        return decimal(self.values.get(Key(kind, channel, name), "0"))

    def read(self, key: Key) -> str:
        self._touch(key)
        if self.values[key] == WRITE_ONLY:
            raise RefusedError(errno.EACCES)
        return self.values[key]

    def write(self, key: Key, text: str) -> None:
        self._touch(key)
        stored = self.store(key, text.strip())
        self.written.add(key)
        if self.values[key] != WRITE_ONLY:
            self.values[key] = stored

    def store(self, key: Key, text: str) -> str:
        """Act on a write, and return what the attribute reads afterwards."""
        if key.name.endswith("_available") or key.name == "label":
            raise RefusedError(errno.EACCES)
        if key.kind != "DEBUG" and _DECIMAL.fullmatch(self.values[key]):
            decimal(text)
        return text

    def open(self, samples: int, mask: int, cyclic: bool) -> Stream:
        raise RefusedError

    def _touch(self, key: Key) -> None:
        if key not in self.values:
            raise RefusedError(errno.ENOENT)
        self.touched.add(key)


class Context:
    """As iiod serves it. `generation` is 0 for version 0.24, and 1 for 1.0."""

    def __init__(
        self, attributes: Mapping[str, str], devices: Iterable[IioDevice], generation: int
    ) -> None:
        self._attributes, self._generation = attributes, generation
        self.version = ("1", "0", "idbs-hw") if generation else ("0", "24", "idbs-hw")
        self.devices = {f"iio:device{index}": device for index, device in enumerate(devices)}

    def device(self, identifier: str) -> IioDevice:
        for known, device in self.devices.items():
            if identifier in (known, device.name, device.label):
                return device
        raise RefusedError(errno.ENODEV)

    def xml(self) -> bytes:
        add = ElementTree.SubElement
        root = ElementTree.Element("context", name="network", description="idbs-hw twin")
        for part, value in zip(("major", "minor", "git"), self.version, strict=True):
            root.set(f"version-{part}", value)
        for name, value in self._attributes.items():
            add(root, "context-attribute", name=name, value=value)
        for identifier, device in self.devices.items():
            label = {"label": device.label} if device.label else {}
            node = add(root, "device", {"id": identifier, "name": device.name, **label})
            parents = {("", ""): node, ("DEBUG", ""): node}
            for (kind, channel), (alias, sample_format) in device.channels.items():
                named = {"name": alias} if alias else {}
                parent = add(node, "channel", {"id": channel, "type": kind.lower(), **named})
                parents[kind, channel] = parent
                if sample_format:
                    add(parent, "scan-element", index=channel[-1], format=sample_format)
            for key, value in device.values.items():
                tag = "debug-attribute" if key.kind == "DEBUG" else "attribute"
                if key.name == "label" and self._generation:
                    parents[key.kind, key.channel].set("label", value)
                else:
                    add(parents[key.kind, key.channel], tag, name=key.name)
        head = f'<?xml version="1.0" encoding="utf-8"?>{_GRAMMAR}'
        return head.encode() + ElementTree.tostring(root)
