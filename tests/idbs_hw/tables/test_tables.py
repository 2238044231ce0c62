"""Sweep and response tables, as spreadsheets and people save them."""

import numpy as np
import pytest
import scipy.io

from idbs_hw import InputError
from idbs_hw.tables.responses.reader import read_responses
from idbs_hw.tables.sweeps.reader import SweepFormat, read_sweeps
from idbs_hw.tables.table import write_table
from support import as_people_save

# 64 beams on 8 elements overlap eight times over, so every row has near ties.
STEPS = np.subtract.outer(
    np.linspace(-2.5, 2.5, 23), np.linspace(-np.pi, np.pi, 64, endpoint=False)
)
FIELDS = np.exp(1j * STEPS[..., None] * np.arange(8)).sum(axis=-1)
LEVELS_DB = (20 * np.log10(np.abs(FIELDS) + 0.05) - 70).round(2)
ANGLES_DEG = np.linspace(-55, 55, 23)
RESPONSES = np.exp(-1j * np.pi * np.outer(np.sin(np.radians(ANGLES_DEG)), np.arange(4))).round(4)


def as_csv(header, rows):
    return "\n".join(",".join(map(str, row)) for row in (header, *rows)) + "\n"


SWEEP_CSV = as_csv(
    ["position", *(f"beam{n}" for n in range(64))], np.column_stack([ANGLES_DEG, LEVELS_DB])
)
RESPONSE_CSV = as_csv(
    ["angle", *(f"{part}{n}" for n in range(4) for part in ("re", "im"))],
    np.column_stack([ANGLES_DEG, RESPONSES.view(float)]),
)


def variants(text):
    semicolons = text.replace(",", ";")
    edited = {
        "semicolons": semicolons,
        "decimal commas": semicolons.replace(".", ","),
        "tabs": text.replace(",", "\t").replace(".", ","),
        "spaces": text.replace(",", "   "),
        "quoted": "".join(
            '"' + line.replace(",", '","').replace(".", ",") + '"\n' for line in text.split()
        ),
        "title": "Chamber run 3, 2026\n\n" + text,
        "padded title": "sep=;\nRun 3;;;\n" + semicolons,
        "empty rows": text.replace("\n", "\n,,,\n\n"),
        "units": text.replace(
            "\n", "\n" + ",".join(["deg"] * text.split()[0].count(",")) + ",dB\n", 1
        ),
        "remarks": text.replace("\n", ",checked\n"),
        "angle last": "".join("{2},{0}\n".format(*line.partition(",")) for line in text.split()),
        "trailing commas": text.replace("\n", ",\n"),
    }
    return as_people_save(text) | {name: content.encode() for name, content in edited.items()}


@pytest.mark.parametrize("variant", variants("a,b"))
def test_a_saved_table_reads_like_the_clean_one(tmp_path, variant):
    path = tmp_path / "t.csv"
    path.write_bytes(variants(SWEEP_CSV)[variant])
    expected = 10 ** ((LEVELS_DB - LEVELS_DB.max(axis=1, keepdims=True)) / 20)
    assert read_sweeps(path, SweepFormat()).amplitudes == pytest.approx(expected, rel=1e-5)
    path.write_bytes(variants(RESPONSE_CSV)[variant])
    angles_deg, responses = read_responses(path)
    assert np.array_equal(angles_deg, ANGLES_DEG) and np.array_equal(responses, RESPONSES)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("5,9,2\n7,1,3\n", "dB or linear"),
        ("0,1,2,3\n-5,-9,-2,-7\n", "--header"),
        ("10,-5,-9\n20,-1,-3\n30,-7,-2\n", "--label-columns"),
        ("a;b\n-1,234;-5\n-2;-7,500\n", "thousands"),
        ("a,b,c\n-1,5,-2,5,-3,5\n-1,5,-2,5,-3,5\n", "decimal commas"),
        ("a,b\n-1,-5\n-2,oops\n", "line 3, column 2"),
        ("a,b,c\n-1,-5,-2\n-3,-1,-2\n-2,-4\n", "line 4"),
    ],
)
def test_ambiguity_and_damage_are_named(tmp_path, text, words):
    (tmp_path / "t.csv").write_text(text)
    with pytest.raises(InputError, match=words):
        read_sweeps(tmp_path / "t.csv", SweepFormat())


def test_every_container_and_unit_gives_the_same_study(cli, tmp_path):
    (tmp_path / "s.csv").write_text(SWEEP_CSV)
    np.save("s.npy", 10 ** (LEVELS_DB / 10))
    scipy.io.savemat("s.mat", {"rssi": LEVELS_DB, "angles": ANGLES_DEG, "note": "x"})
    files = ("s.csv --plot s.png", "s.npy --unit linear", "s.mat")
    first, *others = (cli(f"simulate --trials 100 --sweeps {file}")["cells"] for file in files)
    assert others == [first, first]


def test_phase_and_missing_readings(tmp_path):
    (tmp_path / "t.csv").write_text("a,b,c\n1+1j,(0.5-2e-1j),\n-999,2i,1\n")
    sweeps = read_sweeps(tmp_path / "t.csv", SweepFormat(missing="-999"))
    assert sweeps.has_phase and sweeps.missing == 2
    assert sweeps.amplitudes * [[2**0.5], [2]] == pytest.approx(
        np.array([[1 + 1j, 0.5 - 0.2j, 0], [0, 2j, 1]])
    )


@pytest.mark.parametrize("values", [LEVELS_DB, FIELDS], ids=["power", "complex"])
def test_near_ties_do_not_use_up_the_budget(cli, figure, values):
    np.save("s.npy", values)
    idbs, exhaustive, *_ = cli("simulate --sweeps s.npy --trials", figure.size(200, 2000))["cells"]
    without = cli("simulate --sweeps s.npy --trials 200 --tie-db 0.01")
    figure(
        pilots=idbs["pilots_mean"],
        loss_db=idbs["loss_mean_db"],
        exhausted=idbs["exhausted_mean"],
        without_ties=without["exhausted_mean"],
    )
    assert idbs["exhausted_mean"] == 0 and without["exhausted_mean"] > 0.2
    assert idbs["loss_mean_db"] < min(0.3, exhaustive["loss_mean_db"])


def test_text_in_a_csv_is_never_a_formula(tmp_path):
    write_table(tmp_path / "t.csv", ["name", "level"], [["=1+1", -3.5]])
    assert (tmp_path / "t.csv").read_text() == "name,level\n'=1+1,-3.5\n"
