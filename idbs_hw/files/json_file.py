"""JSON objects from files, with errors in place of exceptions."""

import json
from pathlib import Path
from typing import Any

from idbs_hw.errors import InputError
from idbs_hw.files.disk import read_text
from idbs_hw.limits import MAX_JSON_BYTES


def parse_json(text: str, path: Path | str) -> dict[str, Any]:
    try:
        data = json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}, line {error.lineno}: this is not JSON ({error.msg}). Check the file."
        ) from None
    except (RecursionError, ValueError):
        data = None
    if not isinstance(data, dict):
        raise InputError(f"{path} does not hold a JSON object that idbs-hw wrote. Check the file.")
    return data


def read_json(path: Path) -> dict[str, Any]:
    return parse_json(read_text(path, MAX_JSON_BYTES), path)
