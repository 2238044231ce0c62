"""Logs with one reading a row, gathered into sweeps."""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass

import numpy as np

from idbs_hw.errors import InputError
from idbs_hw.limits import MAX_BEAMS, require_table_size
from idbs_hw.numeric import Complexes
from idbs_hw.tables.cells import cell_value, is_missing
from idbs_hw.tables.headings import ANGLES, DECIBELS, FREQUENCIES, PLACES, WATTS, Heading, listed
from idbs_hw.tables.sweeps.beam_columns import series_of
from idbs_hw.tables.table import Table

_BEAM = frozenset({"beam", "sector", "awv", "codeword", "beamid", "txbeam", "rxbeam", "ssb"})
_QUALIFIERS = ANGLES | {"tx", "rx", "bs", "ue", "id", "idx", "index", "no", "num", "number", "name"}
_LEVEL = DECIBELS | WATTS | {"rssi", "rss", "rsrp", "snr", "sinr", "power", "pwr", "level", "gain"}


@dataclass(frozen=True)
class Log:
    """Which columns name the beam, hold its level, and tell one sweep from another."""

    beams: list[int]
    level: int
    places: list[int]


def find_log(table: Table, level_name: str | None) -> Log | None:
    """None unless a column is headed as the beam's name, in place of a column for each beam."""
    headings = table.headings
    beams = [n for n, heading in enumerate(headings) if _names_beam(heading)]
    series = Counter(filter(None, map(series_of, headings)))
    if max(series.values(), default=0) > 1:
        return None
    if not beams:
        bare = [n for n, one in enumerate(headings) if one.words and _LEVEL.issuperset(one.words)]
        # The same heading throughout is one for each beam.
        if bare and len({headings[n] for n in bare}) == len(bare):
            raise InputError(
                f"{table.path} seems to have one reading a row in {table.names(bare)}. Head the "
                "column that names the beam `beam`, or pass --label-columns N if each is a beam."
            )
        return None
    others = [n for n in range(table.width) if n not in beams]
    levels = [n for n in others if table.header and table.header[n] == level_name]
    levels = levels or [n for n in others if headings[n].has(_LEVEL)]
    if len(levels) != 1:
        raise InputError(
            f"{table.path} has one reading a row, but the level could be any of "
            f"{table.names(levels or others)}. Name its heading with --variable, or pass "
            "--label-columns N if each column is a beam."
        )
    places = [
        n
        for n in others
        if n not in levels and (headings[n].has(PLACES | FREQUENCIES) or headings[n].is_coordinate)
    ]
    return Log(beams, levels[0], places)


def _names_beam(heading: Heading) -> bool:
    is_name = (_BEAM | _QUALIFIERS).issuperset(heading.words)
    return heading.has(_BEAM) and is_name and not heading.has(_LEVEL)


def gather(table: Table, log: Log, missing: str | None) -> tuple[Complexes, str]:
    """[sweep, beam] with NaN where no row gives it, and a note on how they were gathered."""
    require_few_beams(table, log)
    beam_of_row, names = _number_beams(table, log)
    rows_by_place = defaultdict(list)
    for index, row in enumerate(table.rows):
        rows_by_place[tuple(row[n] for n in log.places)].append(index)
    sweep_of_row, sweeps = np.zeros(len(table.rows), int), 0
    for rows in rows_by_place.values():
        repeats = _sweep_numbers(table, [beam_of_row[row] for row in rows])
        sweep_of_row[rows] = np.add(repeats, sweeps)
        sweeps += max(repeats) + 1
    if log.places and 2 * sweeps > len(table.rows):
        raise InputError(
            f"{table.path}: {table.names(log.places)} changes with nearly every reading, so the "
            "sweeps cannot be told apart. Keep only columns that stay the same during a sweep."
        )
    require_table_size(table.path, len(names), sweeps * len(names), MAX_BEAMS)
    values = np.full((sweeps, len(names)), np.nan, complex)
    values[sweep_of_row, beam_of_row] = table.numbers([log.level], missing)[:, 0]
    note = (
        f"one reading a row in {table.names([log.level])}, with beams in order of "
        f"{table.names(log.beams)} from {listed(names[:1])} to {listed(names[-1:])}"
    )
    return values, note + (f", for each {table.names(log.places)}" if log.places else "")


def require_few_beams(table: Table, log: Log) -> None:
    if len({tuple(row[n] for n in log.beams) for row in table.rows}) > MAX_BEAMS:
        raise InputError(f"{table.path} names over {MAX_BEAMS} beams. Give a part of it.")


def _number_beams(table: Table, log: Log) -> tuple[list[int], list[str]]:
    """Each row's beam, counted from 0 in the order of their names, and those names."""
    spellings = [tuple(row[n] for n in log.beams) for row in table.rows]
    distinct = dict.fromkeys(spellings)
    for cells in distinct:
        if any(map(is_missing, cells)):
            line = table.lines[spellings.index(cells)]
            raise InputError(f"{table.path}, line {line} names no beam. Fill it in, or delete it.")
    keys = {cells: tuple(map(_sort_key, cells)) for cells in distinct}
    names = {key: "/".join(cells) for cells, key in keys.items()}
    number = {key: index for index, key in enumerate(sorted(names))}
    return [number[keys[cells]] for cells in spellings], [names[key] for key in number]


def _sort_key(cell: str) -> tuple[float, str]:
    if (value := cell_value(cell)) is not None:
        return value.real, ""
    return np.inf, re.sub(r"[0-9]+", lambda digits: digits[0].zfill(9), cell)


def _sweep_numbers(table: Table, beams: list[int]) -> list[int]:
    """Which sweep each reading at one place belongs to."""
    seen: Counter[int] = Counter()
    repeats = []
    for beam in beams:
        repeats.append(seen[beam])
        seen[beam] += 1
    if len(set(seen.values())) == 1:
        return repeats
    # Some readings are absent. If beams are read in order, a sweep starts where they fall back.
    restarts = np.cumsum(np.diff(beams, prepend=-1) <= 0)
    if restarts[-1] <= max(repeats) * 1.2 and 0 not in np.diff(beams):
        return list(map(int, restarts))
    raise InputError(
        f"{table.path} is ambiguous: some beams are read more often than others, in no clear "
        "order. Add a column headed `sweep` that numbers the sweeps."
    )
