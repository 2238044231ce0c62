"""One planted array, written in the forms that instruments and solvers give."""

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from idbs_hw import InputError
from idbs_hw.cli.main import run
from idbs_hw.tables.responses.reader import read_responses, response_summary

ANGLES_DEG = np.arange(-60.0, 61, 5)
GAINS = np.array([1, 0.8, 1.3, 0.6, 0.9, 1.1, 0.7, 1.2])
PHASES_RAD = -3.05 * np.outer(np.sin(np.radians(ANGLES_DEG)), np.arange(8))
TRUTH = GAINS * np.exp(1j * PHASES_RAD)
LINEAR, DB = np.abs(TRUTH), 20 * np.log10(np.abs(TRUTH))
RAD, DEG = np.angle(TRUTH), np.angle(TRUTH, deg=True)
FORMS = {
    "re im": {"re{n}": TRUTH.real, "im{n}": TRUTH.imag},
    "i q": {"ch{n}_I": TRUTH.real, "ch{n}_Q": TRUTH.imag},
    "complex": {"element {n}": TRUTH},
    "amp deg": {"amp{n}": LINEAR, "deg{n}": DEG},
    "abs arg": {"abs{n}": LINEAR, "arg{n}": RAD},
    "db": {"S{n}1 (dB)": DB, "S{n}1 (°)": DEG},
    "positive db": {"Gain{n} [dBi]": DB, "Phase{n}": DEG},
    "power": {"power{n}_mW": LINEAR**2, "phase{n}_rad": PHASES_RAD},
    "letters": {"S21 re {letter}": TRUTH.real, "S21 im {letter}": TRUTH.imag},
    "lettered angle": {"mag{letter}": LINEAR, "angle{letter}": DEG},
    "hfss": {
        "mag(rETheta) [mV] - port='{n}'": 1000 * LINEAR,
        "ang_deg(rETheta) [deg] - port='{n}'": DEG,
    },
}


def columns_of(form):
    return [
        (heading.format(n=n + 1, letter="ABCDEFGH"[n]), values[:, n])
        for n in range(8)
        for heading, values in FORMS[form].items()
    ]


def save(path, columns):
    rows = zip(*([heading, *values] for heading, values in columns), strict=True)
    path.write_text("".join(",".join(map(str, row)) + "\n" for row in rows), encoding="utf-8")
    return path


def assert_planted(path):
    angles_deg, responses = read_responses(path)
    order = np.argsort(angles_deg)
    assert angles_deg[order] == pytest.approx(ANGLES_DEG)
    assert responses[order] == pytest.approx(TRUTH, abs=1e-3)


@pytest.mark.parametrize("form", FORMS)
def test_headings_decide_in_any_order(tmp_path, form):
    extras = [("Freq [GHz]", [10.4] * 25), ("Phi [deg]", ["-0"] * 12 + ["0"] * 13)]
    extras += [("temp_c", np.arange(25) % 3 + 30)]
    angles = [("Theta [deg]", ANGLES_DEG), ("az", ANGLES_DEG % 360)]
    angles += [("angle_rad", np.radians(ANGLES_DEG))]

    @settings(max_examples=10, derandomize=True, deadline=None)
    @given(st.sampled_from(angles), st.randoms())
    def read(angle, random):
        columns = [angle, *extras, *columns_of(form)]
        random.shuffle(columns)
        assert_planted(save(tmp_path / "t.csv", columns))

    read()


def test_headings_in_two_rows_of_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append([None, "Angle", *(cell for n in range(8) for cell in (f"Port {n}", None))])
    book.active.append([None, "deg", *["dB", "deg"] * 8])
    for angle_deg, levels_db, phases_deg in zip(ANGLES_DEG, DB, DEG, strict=True):
        book.active.append([None, angle_deg, *np.column_stack([levels_db, phases_deg]).ravel()])
    book.save(tmp_path / "t.xlsx")
    assert_planted(tmp_path / "t.xlsx")


def test_a_row_for_each_angle_and_element(tmp_path):
    columns = [("port", np.tile(np.arange(5, 13), 25)), ("angle", np.repeat(ANGLES_DEG, 8))]
    columns += [("mag_db", DB.ravel()), ("phase_deg", DEG.ravel())]
    assert_planted(save(tmp_path / "t.csv", columns))


def test_an_array_file(tmp_path):
    np.save(tmp_path / "t.npy", np.column_stack([ANGLES_DEG, TRUTH]))
    assert_planted(tmp_path / "t.npy")


def save_as_cst(folder, cross_db):
    folder.mkdir()
    for n in range(8):
        lines = [
            "Theta [deg.]  Phi   [deg.]  Abs(Dir.)[dBi   ]   Abs(Theta)[dBi   ]  "
            "Phase(Theta)[deg.]  Abs(Phi  )[dBi   ]  Phase(Phi  )[deg.]  Ax.Ratio[dB    ]  ",
            "-" * 150,
        ]
        for angle_deg, level_db, phase_deg in zip(ANGLES_DEG, DB[:, n], DEG[:, n], strict=True):
            cells = abs(angle_deg), 180 * (angle_deg < 0), level_db, level_db, phase_deg % 360
            lines.append("".join(f"{cell:16.5e}" for cell in (*cells, level_db + cross_db, 9, 40)))
        (folder / f"farfield (f=10.4) [{n + 5}].txt").write_text("\n".join(lines))
    return folder


def test_cst_exports_a_file_for_each_element(tmp_path):
    folder = save_as_cst(tmp_path / "linear", -25)
    assert_planted(folder)
    assert "theta polarisation" in response_summary(folder)
    with pytest.raises(InputError, match="give their folder"):
        read_responses(next(folder.iterdir()))
    with pytest.raises(InputError, match="two polarisations"):
        read_responses(save_as_cst(tmp_path / "circular", 0))


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ([("a1", DB[:, 0]), ("b1", DEG[:, 0])], "cannot tell"),
        ([("re9", DB[:, 0]), *columns_of("re im")], "'re9'"),
        ([("phi", np.arange(25)), *columns_of("re im")], "one cut"),
        ([("freq_ghz", np.arange(25) % 2), *columns_of("re im")], "several frequencies"),
        ([(name.replace("amp", "gain"), v) for name, v in columns_of("amp deg")], "mag1_db"),
        (
            [(f"{p}{n}", v[:, n]) for n in range(8) for p, v in (("mag", DB), ("ph", PHASES_RAD))],
            "phase1_rad",
        ),
    ],
)
def test_what_headings_leave_open_is_asked(tmp_path, columns, words):
    with pytest.raises(InputError, match=words):
        read_responses(save(tmp_path / "t.csv", [("angle", ANGLES_DEG), *columns]))


def test_a_table_around_180_degrees_stays_whole(tmp_path):
    path = save(tmp_path / "t.csv", [("angle", ANGLES_DEG + 180), *columns_of("re im")])
    assert np.array_equal(read_responses(path)[0], ANGLES_DEG + 180)


def test_a_command_says_once_what_it_read(tmp_path, capsys):
    path = save(tmp_path / "t.csv", [("angle", ANGLES_DEG % 360), *columns_of("amp deg")])
    line = "align --device sim:seed=1,angle=-20 --frequency 10.4GHz --calibration none --response"
    assert run([*line.split(), str(path)]) == 0
    printed = capsys.readouterr()
    assert printed.err.count("Read 8 elements in 25 rows") == 1 and "Read 8" not in printed.out


@pytest.mark.parametrize("element", [",1+1j", ",1,1"])
def test_the_simulator_keeps_to_the_element_limit(cli, tmp_path, element):
    (tmp_path / "t.csv").write_text("".join(f"{a}{element * 257}\n" for a in (-10, 0, 10)))
    refusal = cli("align --device", f"sim:response={tmp_path / 't.csv'}", status=2)
    assert "over 256 elements" in refusal["message"]
