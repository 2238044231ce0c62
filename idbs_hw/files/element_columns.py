"""Which columns of a response table make up each element, and in what form."""

import re
from collections import Counter, defaultdict

import numpy as np

from idbs_hw.errors import InputError
from idbs_hw.files.headings import DECIBELS, DEGREES, LINEAR, RADIANS, VOLTS, WATTS, Heading
from idbs_hw.files.table import Table
from idbs_hw.limits import MAX_ELEMENTS
from idbs_hw.numeric import Complexes, Floats, amplitude_from_db

_POWERS = {"gain", "power", "pwr", "level", "dir"}
_PART_WORDS = {
    "re": {"re", "real"},
    "im": {"im", "imag", "imaginary"},
    "phase": {"phase", "ph", "pha", "phs", "arg", "ang", "cang"},
    "magnitude": {"mag", "magnitude", "logmag", "amp", "ampl", "amplitude", "abs"} | _POWERS,
}
_LETTER_PAIRS = (("i", "q"), ("r", "i"), ("x", "y"))
_POLARISATION = re.compile(r"(?:r?e)?(theta|phi|copol|cross|lhcp|rhcp|horiz|verti)|re([xyz])")
# A polarisation with ten times the other's power is the one that the array was built for.
_DOMINANT_RATIO = 10
# Unwrapped radians step this far between neighbours only if those are five wavelengths apart.
_LEAST_DEGREE_STEP = 30
_HEADINGS = "Head each element's columns as re1, im1, or as mag1_db, phase1_deg."

_Name = tuple[str, ...]
_Element = dict[str, int]


def named_part(heading: Heading) -> str | None:
    return next((part for part, words in _PART_WORDS.items() if heading.has(words)), None)


def require_elements(table: Table, elements: int) -> None:
    if elements > MAX_ELEMENTS:
        raise InputError(
            f"{table.path} has columns for over {MAX_ELEMENTS} elements. Give a part of it."
        )


def read_elements(table: Table, columns: list[int]) -> tuple[Complexes, list[int], str]:
    """[row, element] from among `columns`, those that were used, and their form in words."""
    labels = sum(table.headings[n].is_label for n in columns) if table.header else 0
    require_elements(table, (len(columns) - labels) // 2)
    written = ("\n".join([row[n] for n in columns]).lower() for row in table.rows)
    if any(("j" in text or "i" in text) and re.search(r"[0-9] ?[ij]", text) for text in written):
        if table.header:
            named = {table.headings[n].words + (str(n),): n for n in columns}  # noqa: RUF005
            ordered = _in_order([name for name, n in named.items() if _is_element(table, n)])
            columns = [named[name] for name in ordered]
        require_elements(table, len(columns))
        return _finite(table.numbers(columns)), columns, "complex numbers"
    if table.header is None:
        return paired(str(table.path), table.numbers(columns)), columns, "real and imaginary parts"
    elements = _group(table, columns)
    by_polarisation = defaultdict(list)
    for name in _in_order(list(elements)):
        found = (_POLARISATION.fullmatch(word) for word in name)
        by_polarisation[next((m[1] or m[2] for m in found if m), "")].append(elements[name])
    read = {name: _combine(table, group) for name, group in by_polarisation.items()}
    return _strongest(table, read)


def paired(where: str, values: Complexes) -> Complexes:
    """[row, element] from columns that are real and imaginary parts in turn."""
    if values.shape[1] % 2:
        raise InputError(
            f"{where} has a column missing, or one extra. Give the angle in degrees, then re and "
            "im for each element in turn."
        )
    parts = _finite(values).real
    return parts[:, ::2] + 1j * parts[:, 1::2]


def _finite(values: Complexes) -> Complexes:
    return np.where(np.isfinite(values), values, np.nan)


def _is_element(table: Table, column: int) -> bool:
    heading = table.headings[column]
    return not heading.is_label or any("j" in row[column] for row in table.rows)


def _group(table: Table, columns: list[int]) -> dict[_Name, _Element]:
    """Each element's columns by part. Its name ends in a count, since headings may repeat."""
    elements: dict[_Name, _Element] = defaultdict(dict)
    seen: Counter[tuple[_Name, str]] = Counter()
    unknown = []
    letters = {word for n in columns for word in table.headings[n].words if len(word) == 1}
    pair = next((pair for pair in _LETTER_PAIRS if letters.issuperset(pair)), ())
    for column in columns:
        part, name = _part_and_name(table.headings[column], pair)
        if part:
            elements[(*name, str(seen[name, part]))][part] = column
            seen[name, part] += 1
        elif not table.headings[column].is_label and not table.is_empty(column):
            unknown.append(column)
    whole = {
        name: parts
        for name, parts in elements.items()
        if {"re", "im"} <= parts.keys() or {"magnitude", "phase"} <= parts.keys()
    }
    # A solver adds totals and axial ratios, which have no phase and are no element.
    totals = {"dir", "total", "retotal", "ratio", "e", "grlz"}
    unknown += [n for name in elements if name not in whole for n in elements[name].values()]
    unknown = [n for n in unknown if not table.headings[n].has(totals)]
    if unknown or not whole:
        raise InputError(
            f"{table.path}: cannot tell which element and part {table.names(unknown or columns)} "
            f"would be. {_HEADINGS} Start any other heading with `label`."
        )
    return whole


def _part_and_name(heading: Heading, letter_pair: tuple[str, ...]) -> tuple[str | None, _Name]:
    if heading.words[:1] == ("label",):
        return None, ()
    words = list(heading.words)
    found = [(part, w) for w in words for part, own in _PART_WORDS.items() if w in own]
    found += [("phase", word) for word in words if word in ("angle", "phi")]
    found += [(("re", "im")[letter_pair.index(w)], w) for w in words if w in letter_pair]
    if found:
        part, word = found[0]
        words.remove(word)
        return part, tuple(word for word in words if word not in ("part", "log"))
    if heading.units & (DEGREES | RADIANS):
        return "phase", heading.words
    return "magnitude" if heading.units and not heading.is_label else None, heading.words


def _in_order(names: list[_Name]) -> list[_Name]:
    """By their numbers or else their letters, if that tells them all apart."""
    numbers = [tuple(int(word) for word in name[:-1] if word.isdecimal()) for name in names]
    letters = [tuple(word for word in name[:-1] if len(word) == 1) for name in names]
    if all(numbers) and len(set(numbers)) == len(names):
        return [name for _, name in sorted(zip(numbers, names, strict=True))]
    if all(letters) and len(set(letters)) == len(names) and len(set(numbers)) == 1:
        return [name for _, name in sorted(zip(letters, names, strict=True))]
    return names


def _combine(table: Table, elements: list[_Element]) -> tuple[Complexes, list[int], str]:
    require_elements(table, len(elements))
    for parts in (("re", "im"), ("magnitude", "phase")):
        if all(part in element for element in elements for part in parts):
            first, second = ([element[part] for element in elements] for part in parts)
            break
    else:
        raise InputError(f"{table.path} gives its elements in different forms. {_HEADINGS}")
    left, right = np.hsplit(table.numbers(first + second).real, 2)
    right = np.where(np.isfinite(right), right, np.nan)
    if parts[0] == "re":
        real = np.where(np.isfinite(left), left, np.nan) * _volts(table, first)
        return real + 1j * right * _volts(table, second), first + second, "real and imaginary parts"
    amplitudes, scale = _amplitudes(table, first, left)
    phases_rad, unit = _phases_rad(table, second, right)
    responses = np.where(amplitudes == 0, 0, amplitudes * np.exp(1j * phases_rad))
    return responses, first + second, f"{scale} and phase in {unit}"


def _volts(table: Table, columns: list[int]) -> Floats:
    """HFSS picks V or mV for each column by itself."""
    units = (table.headings[column].units for column in columns)
    return np.array([next((VOLTS[unit] for unit in own if unit in VOLTS), 1.0) for own in units])


def _stated(table: Table, columns: list[int], *kinds: frozenset[str]) -> list[bool]:
    """For each kind of unit, whether the headings state it. They must agree."""
    stated = [any(table.headings[n].has(kind) for n in columns) for kind in kinds]
    if sum(stated) > 1:
        raise InputError(f"{table.path}: {table.names(columns)} differ in unit. Use one for all.")
    return stated


def _amplitudes(table: Table, columns: list[int], values: Floats) -> tuple[Floats, str]:
    in_db, linear = _stated(table, columns, DECIBELS | {"logmag"}, LINEAR | WATTS | set(VOLTS))
    negative, heading = bool((values < 0).any()), table.headings[columns[0]]
    if in_db or (negative and not linear):
        return amplitude_from_db(np.minimum(values, 3000)), "magnitude in dB"
    if negative or (heading.has(_POWERS) and not linear):
        raise InputError(
            f"{table.path}: {table.names(columns[:1])} is ambiguous, dB or linear. Head the "
            "magnitudes as mag1_db or mag1_linear."
        )
    if heading.has(_POWERS | WATTS):
        return np.sqrt(values), "linear power"
    return values * _volts(table, columns), "linear magnitude"


def _phases_rad(table: Table, columns: list[int], values: Floats) -> tuple[Floats, str]:
    degrees, radians = _stated(table, columns, DEGREES, RADIANS)
    if not (degrees or radians):
        # An array whose phases all stayed within 6.3 degrees could not steer.
        radians = not (np.abs(values) > 2 * np.pi + 0.01).any()
        degrees = bool(
            (np.abs(np.diff(values, axis=int(len(columns) > 1))) > _LEAST_DEGREE_STEP).any()
        )
    if not (degrees or radians):
        raise InputError(
            f"{table.path}: {table.names(columns[:1])} is ambiguous, degrees or unwrapped radians. "
            "Head the phases as phase1_deg or phase1_rad."
        )
    return (values, "radians") if radians else (np.radians(values), "degrees")


def _strongest(
    table: Table, read: dict[str, tuple[Complexes, list[int], str]]
) -> tuple[Complexes, list[int], str]:
    with np.errstate(over="ignore"):
        powers = {name: np.nansum(np.abs(found[0]) ** 2) for name, found in read.items()}
    best, *others = sorted(powers, key=lambda name: -powers[name])
    if not others:
        return read[best]
    if not powers[best] / _DOMINANT_RATIO > powers[others[0]]:
        raise InputError(
            f"{table.path} holds two polarisations within 10 dB of each other. Delete the columns "
            f"of one, or start their headings with `label`: {table.names(read[others[0]][1])}."
        )
    responses, used, form = read[best]
    return responses, used, f"{form}, of the {best} polarisation, which is over 10 dB the stronger"
