"""Bounded reads, text decoding and atomic writes."""

import codecs
import contextlib
import itertools
import os
import secrets
import stat
from collections.abc import Callable
from pathlib import Path

import platformdirs

from idbs_hw.errors import InputError
from idbs_hw.notices import Notice

# UTF-32 comes first: its little-endian mark starts with UTF-16's.
_ENCODING_BY_MARK = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_KIND_BY_MARK = {
    b"PK\x03\x04": "a ZIP archive, such as an .xlsx, .ods or .npz file",
    b"\xd0\xcf\x11\xe0": "an old Office file, such as .xls",
    b"\x1f\x8b": "compressed with gzip",
    b"\x89HDF": "an HDF5 file",
    b"\x89PNG": "an image",
    b"\x93NUMPY": "a NumPy .npy file",
    b"MATLAB 5.0 MAT": "a MATLAB .mat file",
    b"MATLAB 7.3 MAT": "a MATLAB .mat file",
    b"%PDF-": "a PDF",
    b"PAR1\x15": "a Parquet file",
}


class WriteError(InputError):
    """The system would not write or replace a file."""


def data_folder() -> Path:
    return platformdirs.user_data_path("idbs-hw", appauthor=False)


def _reason(error: Exception) -> str:
    return getattr(error, "strerror", None) or str(error)


def read_bytes(path: Path, limit_bytes: int) -> bytes:
    try:
        found = path.stat()
        if not stat.S_ISREG(found.st_mode):
            raise InputError(f"{path} is not a file. Give the path of a file.")
        if found.st_size > limit_bytes:
            raise InputError(
                f"{path} is over the limit of {limit_bytes:,} bytes for this kind of file. "
                "Check that it is the right one."
            )
        return path.read_bytes()
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read {path}: {_reason(error)}. Check the path.") from None


def read_text(path: Path, limit_bytes: int) -> str:
    """The text of a file in any common encoding, with plain line ends and spaces."""
    data = read_bytes(path, limit_bytes)
    kind = next((kind for mark, kind in _KIND_BY_MARK.items() if data.startswith(mark)), None)
    try:
        text = data.decode(_encoding_of(data))
    except UnicodeDecodeError:
        # Keys, names and numbers are ASCII: a wrong code page only changes comments and titles.
        text = data.decode("cp1252", errors="replace")
    if kind or "\0" in text:
        raise InputError(
            f"{path} is not a text file: it is {kind or 'binary'}. Check that it is the right "
            "one. A table may be CSV, or be named .xlsx, .npy or .mat."
        )
    text = text.replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " ")
    return text.replace("\ufeff", "").rstrip("\x1a")


def _encoding_of(data: bytes) -> str:
    for mark, encoding in _ENCODING_BY_MARK:
        if data.startswith(mark):
            return encoding
    head = data[:200]
    if head.count(0) > len(head) // 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return "utf-8"


def require_writable(path: Path) -> None:
    """Fail before a measurement, rather than after it, if its result could not be saved."""
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give the name of a file.")
    folder = next(parent for parent in path.absolute().parents if parent.exists())
    if not (folder.is_dir() and os.access(folder, os.W_OK)):
        raise InputError(f"Cannot write {path}: {folder} is not a writable folder. Choose another.")


def write_atomically(path: Path, content: str | bytes) -> None:
    """Replace `path` in one step: a reader, or a kill, sees the old file or the new one."""
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".{secrets.token_hex(6)}.part")
    if target.exists() and not target.is_file():
        raise InputError(f"{path} is not a regular file. Give the name of a file.")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            with draft.open("xb") as file:
                file.write(content.encode() if isinstance(content, str) else content)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        remedy = "Check the folder and its free space."
        if isinstance(error, PermissionError) and target.exists():
            remedy = "Close any program that has it open."
        raise WriteError(f"Cannot write {path}: {_reason(error)}. {remedy}") from None


def save_somewhere(path: Path, save: Callable[[Path], object]) -> tuple[Path, Notice | None]:
    """Call `save(path)`. If that fails, as it does on Windows while Excel has the file open, try a
    new name beside it, and then in the data folder. Returns where it went, and any warning."""
    try:
        save(path)
        return path, None
    except WriteError as error:
        for folder in (path.parent, data_folder() / "rescued"):
            names = (folder / f"{path.stem}-{number}{path.suffix}" for number in itertools.count(2))
            other = next(name for name in names if not os.path.lexists(name))
            with contextlib.suppress(WriteError):
                save(other)
                return other, Notice(
                    "saved_elsewhere", f"{path} was saved as {other} instead.", str(error)
                )
        raise
