"""Planted sweeps, with the labels, gaps and containers that real ones come in."""

import gzip
import zipfile

import h5py
import numpy as np
import openpyxl
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from idbs_hw import InputError
from idbs_hw.tables.sweeps.reader import SweepFormat, read_levels
from idbs_hw.tables.table import Table, write_table

NAN = np.nan
TRUTH = [[-60, -61, -70], [-72, -65, -66]]


def read(tmp_path, text, **options):
    (tmp_path / "t.csv").write_text(text.replace("|", "\n"), encoding="utf-8")
    return read_levels(tmp_path / "t.csv", SweepFormat(**options))


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("range_m,b1,b2,b3|2,-60,-61,-70|7,-72,-65,-66", "left out 'range_m'"),
        ("b1,b2,b3,RxAngle|-60,-61,-70,5|-72,-65,-66,5", "left out 'RxAngle'"),
        ("who,b1,b2,b3|,-60,-61,-70|,-72,-65,-66", "left out 'who'"),
        ("site,b1,b2,b3|#7,-60,-61,-70|#8,-72,-65,-66", "left out 'site'"),
        ("x,b1,b2,b3|1,-60,-61,-70|#2,-1,-1,-1|3,-72,-65,-66", "skipped 1 line"),
        ("site,b1,b2,b3|A,-60,-61,-70|B,-72,-65,-66|Mean,-66,-63,-68", "skipped 1 line"),
        ("site,b1,b2,b3|,-,-,-|A,-60,-61,-70|B,-72,-65,-66", "in dB; left out 'site'."),
        ("b10,b8,b9|-70,-60,-61|-66,-72,-65", "order of their numbers"),
        ("# b1 b2 b3|-60 -61 -70|-72 -65 -66", "2 sweeps of 3 beams"),
        ("b1,b2,b3|-60,-61,-70|-Inf,-inf,|-72,-65,-66", "1 row with no signal"),
        ("beam,rssi|0,-60|1,-61|2,-70|0,-72|1,-65|2,-66", "one reading a row"),
        ("x,sector,dBm,temp|1,10,-70,3|2,8,-72,4|1,8,-60,5|1,9,-61,3|2,9,-65,3|2,10,-66,3", "'x'"),
    ],
)
def test_labels_are_no_beams(tmp_path, text, said):
    levels = read(tmp_path, text)
    assert levels.levels_db.tolist() == TRUTH and said in levels.summary


@pytest.mark.parametrize("mark", ["#DIV/0!", "#NAME?", "#WERT!", "Err:502", "-Inf", "#N/A", ""])
def test_a_gap_in_the_first_cell_costs_one_reading(tmp_path, mark):
    levels = read(tmp_path, f"b1,b2,b3|{mark},-61,-70|{mark},-65,-66")
    np.testing.assert_array_equal(levels.levels_db, [[NAN, -61, -70], [NAN, -65, -66]])


def test_a_log_that_lacks_a_reading(tmp_path):
    levels = read(tmp_path, "beam,rssi|1,-61|2,-70|0,-72|1,-65|2,-66")
    np.testing.assert_array_equal(levels.levels_db, [[NAN, -61, -70], TRUTH[1]])


@pytest.mark.parametrize(
    ("text", "option", "answer"),
    [
        ("foo,b1,b2,b3|2,-60,-61,-70|7,-72,-65,-66", "--label-columns 1", {"label_columns": 1}),
        ("wide,b1,b2|-60,-61,-70|-72,-65,-66", "--label-columns 0", {"label_columns": 0}),
        ("rssi,snr,gain|-60,-61,-70|-72,-65,-66", "`beam`", {"label_columns": 0}),
        ("site,-20,0,35|A,-60,-61,-70|B,-72,-65,-66", "--header", {"header": True}),
        (
            "beam,snr,rssi|0,1,-60|1,1,-61|2,1,-70|0,1,-72|1,1,-65|2,1,-66",
            "--variable",
            {"variable": "rssi"},
        ),
    ],
)
def test_an_option_answers_the_question(tmp_path, text, option, answer):
    with pytest.raises(InputError, match=option):
        read(tmp_path, text)
    assert read(tmp_path, text, **answer).levels_db.tolist() == TRUTH


def test_headings_state_the_unit(tmp_path):
    assert read(tmp_path, "b1 [mW],b2 [mW]|1,100").levels_db.tolist() == [[0, 20]]
    with pytest.raises(InputError, match="Leave out --unit"):
        read(tmp_path, "b1_dbm,b2_dbm|1,100", unit="linear")


def test_our_own_tables_read_back_whatever_is_missing(tmp_path):
    shapes = st.tuples(st.integers(1, 5), st.integers(2, 6))

    @settings(max_examples=300, derandomize=True, deadline=None)
    @given(arrays(float, shapes, elements=st.just(NAN) | st.integers(-9, 9), fill=st.nothing()))
    def check(truth):
        truth = truth[~np.isnan(truth).all(axis=1)]
        if len(truth):
            rows = [["" if np.isnan(level) else level for level in row] for row in truth.tolist()]
            write_table(tmp_path / "t.csv", [f"beam{n}_db" for n in range(truth.shape[1])], rows)
            np.testing.assert_array_equal(read_levels(tmp_path / "t.csv").levels_db, truth)

    check()


def save_v73(path, **datasets):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, options in datasets.items():
            file.create_dataset(name, **options).attrs["MATLAB_class"] = np.bytes_("double")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


def test_matlab_files_of_both_kinds(tmp_path):
    scipy.io.savemat(tmp_path / "old.mat", {"rssi": np.array([TRUTH]), "angles": [1, 2, 3]})
    save_v73(tmp_path / "new.mat", rssi={"data": np.array([TRUTH]).T}, x={"data": [[1], [2]]})
    for name in ("old.mat", "new.mat"):
        assert read_levels(tmp_path / name).levels_db.tolist() == TRUTH
    fields = np.array([[(0, 10)], [(1, 0)]], [("real", float), ("imag", float)])
    save_v73(tmp_path / "iq.mat", iq={"data": fields})
    assert read_levels(tmp_path / "iq.mat").levels_db.tolist() == [[20, 0]]


def test_a_workbook_and_its_sheets(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "t.xlsx"
    for row in (["Run 3"], [], ["site", "b1", "b2"], ["#1", "#DIV/0!", -1.125], ["#2", -2, -3]):
        book.active.append(row)
    other = book.create_sheet("day 2")
    book.save(path)
    np.testing.assert_array_equal(read_levels(path).levels_db, [[NAN, -1.125], [-2, -3]])
    for row in TRUTH:
        other.append(row)
    book.save(path)
    with pytest.raises(InputError, match="--variable"):
        read_levels(path)
    assert read_levels(path, SweepFormat(variable="day 2")).levels_db.tolist() == TRUTH


def test_small_files_that_would_expand_are_refused(tmp_path):
    save_v73(tmp_path / "t.mat", x={"shape": (10**6, 10**6), "dtype": float, "chunks": (9, 9)})
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(tmp_path / "corners.xlsx")
    with zipfile.ZipFile(tmp_path / "t.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as file:
        for part in range(130):
            file.writestr(f"{part}.xml", bytes(1 << 20))
    for name in ("t.mat", "corners.xlsx", "t.xlsx"):
        with pytest.raises(InputError, match=r"limit|up to"):
            read_levels(tmp_path / name)


@pytest.mark.parametrize("beams", [2049, 3001])
def test_too_many_beams_are_refused_before_any_is_converted(tmp_path, monkeypatch, beams):
    monkeypatch.delattr(Table, "numbers")
    with pytest.raises(InputError, match=r"2048|limit"):
        read(tmp_path, ("-1," * beams + "|") * 3)


def test_a_binary_file_is_named_for_what_it_is(tmp_path):
    (tmp_path / "t.csv").write_bytes(gzip.compress(b"1,2"))
    with pytest.raises(InputError, match="gzip") as refusal:
        read_levels(tmp_path / "t.csv")
    assert "UTF-8" not in str(refusal.value)
