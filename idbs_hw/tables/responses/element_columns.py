"""Which columns of a response table make up each element, and in what form."""

import re
from collections import Counter, defaultdict
from typing import NamedTuple

import numpy as np

from idbs_hw.errors import InputError
from idbs_hw.limits import MAX_ELEMENTS
from idbs_hw.numeric import Complexes, Floats, amplitude_from_db
from idbs_hw.tables.cells import finite_or_nan
from idbs_hw.tables.headings import DECIBELS, DEGREES, LINEAR, RADIANS, VOLTS, WATTS, Heading
from idbs_hw.tables.table import Table

LAYOUT = "Give the angle in degrees, then re and im for each element in turn."
_POWERS = {"gain", "power", "pwr", "level", "dir", "directivity", "grlz", "realized", "realised"}
_FIELDS = {"e", "h"}
_PART_WORDS = {
    "re": {"re", "real"},
    "im": {"im", "imag", "imaginary"},
    "phase": {"phase", "ph", "pha", "phs", "arg", "ang", "cang"},
    "magnitude": {"mag", "magnitude", "logmag", "amp", "ampl", "amplitude", "abs"} | _POWERS,
}
_LETTER_PAIRS = (("i", "q"), ("r", "i"), ("x", "y"))
_POLARISATION = re.compile(r"(?:r?e)?(theta|phi|copol|cross|lhcp|rhcp|horiz|verti)|re([xyz])")
# Unwrapped radians step this far between neighbours only if those are five wavelengths apart.
_LEAST_DEGREE_STEP = 30
_HEADINGS = "Head each element's columns as re1, im1, or as mag1_db, phase1_deg."

_Name = tuple[str, ...]
_Element = dict[str, int]


class Elements(NamedTuple):
    """`values[row, element, polarisation]`, each polarisation's columns, and their form in words.

    A table that names no polarisation has one, named "".
    """

    values: Complexes
    columns: dict[str, list[int]]
    form: str


def named_part(heading: Heading) -> str | None:
    return next((part for part, words in _PART_WORDS.items() if heading.has(words)), None)


def require_elements(table: Table, elements: int) -> None:
    if elements > MAX_ELEMENTS:
        raise InputError(
            f"{table.path} has columns for over {MAX_ELEMENTS} elements. Give a part of it."
        )


def read_elements(table: Table, columns: list[int]) -> Elements:
    """The elements among `columns`."""
    labels = sum(table.headings[n].is_label for n in columns) if table.header else 0
    require_elements(table, (len(columns) - labels) // 2)
    written = ("\n".join([row[n] for n in columns]).lower() for row in table.rows)
    if any(("j" in text or "i" in text) and re.search(r"[0-9] ?[ij]", text) for text in written):
        if table.header:
            named = {table.headings[n].words + (str(n),): n for n in columns}  # noqa: RUF005
            ordered = _in_order([name for name, n in named.items() if _is_element(table, n)])
            columns = [named[name] for name in ordered]
        require_elements(table, len(columns))
        values = finite_or_nan(table.numbers(columns))
        return Elements(values[..., None], {"": columns}, "complex numbers")
    if table.header is None:
        values = paired(str(table.path), table.numbers(columns))
        return Elements(values[..., None], {"": columns}, "real and imaginary parts")
    elements = _group(table, columns)
    by_polarisation = defaultdict(list)
    for name in _in_order(list(elements)):
        by_polarisation[_polarisation(table, name)].append(elements[name])
    if len(set(map(len, by_polarisation.values()))) > 1:
        raise InputError(
            f"{table.path} gives some elements in more polarisations than others. Give the same "
            "for all, or start the spare headings with `label`."
        )
    parts, used, forms = zip(
        *(_combine(table, group) for group in by_polarisation.values()), strict=True
    )
    return Elements(np.stack(parts, -1), dict(zip(by_polarisation, used, strict=True)), forms[0])


def paired(where: str, values: Complexes) -> Complexes:
    """[row, element] from columns that are real and imaginary parts in turn."""
    if values.shape[1] % 2:
        raise InputError(f"{where} has a column missing, or one extra. {LAYOUT}")
    parts = finite_or_nan(values).real
    return parts[:, ::2] + 1j * parts[:, 1::2]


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
    polarised = any(_polarisation(table, name) for name in whole)
    unknown += [n for name in elements if name not in whole for n in elements[name].values()]
    unknown = [n for n in unknown if not _is_total(table.headings[n], polarised)]
    if unknown or not whole:
        raise InputError(
            f"{table.path}: cannot tell which element and part {table.names(unknown or columns)} "
            f"would be. {_HEADINGS} Start any other heading with `label`."
        )
    return whole


def _polarisation(table: Table, name: _Name) -> str:
    found = (_POLARISATION.fullmatch(word) for word in name)
    if known := next((match[1] or match[2] for match in found if match), ""):
        return known
    # CST has further pairs, such as Left and Right, which elsewhere may name elements.
    is_cst = len(name) == 2 and any(each.words == ("ax", "ratio") for each in table.headings)
    return name[0] if is_cst and not name[0].isdecimal() else ""


def _is_total(heading: Heading, polarised: bool) -> bool:
    """A solver adds totals and axial ratios, which have no phase and are no element."""
    if heading.has({"total", "retotal", "ratio"}):
        return True
    if not polarised:
        return heading.has({"dir", "grlz"}) and not heading.numbers
    is_part = any(map(_POLARISATION.fullmatch, heading.words))
    return heading.has(_POWERS | _FIELDS | {"p"}) and not is_part


def _part_and_name(heading: Heading, letter_pair: tuple[str, ...]) -> tuple[str | None, _Name]:
    if heading.words[:1] == ("label",):
        return None, ()
    words = list(heading.words)
    found = [(part, w) for w in words for part, own in _PART_WORDS.items() if w in own]
    found.sort(key=lambda pair: pair[1] in _POWERS)
    found += [("phase", word) for word in words if word in ("angle", "phi")]
    found += [(("re", "im")[letter_pair.index(w)], w) for w in words if w in letter_pair]
    if found:
        part, word = found[0]
        words.remove(word)
        # HFSS gives the size as GainTheta, and its phase as ang_deg(rETheta).
        return part, tuple(
            match[1] if (match := _POLARISATION.fullmatch(word)) and match[1] else word
            for word in words
            if word not in _POWERS and word not in ("part", "log")
        )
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
    right = finite_or_nan(right)
    if parts[0] == "re":
        real = finite_or_nan(left) * _volts(table, first)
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
    negative = bool((values < 0).any())
    if in_db or (negative and not linear):
        return amplitude_from_db(np.minimum(values, 3000)), "magnitude in dB"
    is_power = _is_power(table, columns[0])
    if negative or (is_power and not (linear or _has_empty_unit(table, columns[0]))):
        raise InputError(
            f"{table.path}: {table.names(columns[:1])} is ambiguous, dB or linear. Head the "
            "magnitudes as mag1_db or mag1_linear."
        )
    if is_power:
        return np.sqrt(values), "linear power"
    return values * _volts(table, columns), "linear magnitude"


def _has_empty_unit(table: Table, column: int) -> bool:
    """That is how solvers mark a plain ratio."""
    return bool(table.header and re.search(r"\[\s*\]", table.header[column]))


def _is_power(table: Table, column: int) -> bool:
    heading = table.headings[column]
    if heading.units & VOLTS.keys():
        return False
    if heading.has(_POWERS | WATTS):
        return True
    if heading.words[:1] != ("abs",) or not _polarisation(table, (*heading.words[1:], "0")):
        return False
    # CST's Abs(Theta) is a share of whatever its total is. Only gains have no unit there.
    totals = [each for each in table.headings if each.words[:1] == ("abs",)]
    if any(total.has(_FIELDS) for total in totals):
        return False
    return _has_empty_unit(table, column) or any(total.has(_POWERS) for total in totals)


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
