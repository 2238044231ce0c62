"""Whatever comes in, a parser gives a value or a message. Limits are refused before any work."""

import contextlib
import json
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import idbs_hw
from idbs_drivers.addresses import parse_address
from idbs_drivers.turntables.protocols import parse_grbl, parse_gs232
from idbs_hw import Alignment, Calibration, IdbsError, InputError, limits, parsing
from idbs_hw.board import load_board, preset, preset_names, preset_path
from idbs_hw.link import messages
from idbs_hw.link.transports import parse_endpoint
from idbs_hw.recording.reader import read_recording
from idbs_hw.tables.responses.reader import read_response_table
from idbs_sim.montecarlo.grid import read_grid
from idbs_sim.montecarlo.sweep_table import SweepFormat, read_sweeps
from idbs_sim.scenario import Scenario
from support import ROOT, as_people_save

STORED = ROOT / "tests" / "stored" / "v1"
VALUES = st.sampled_from(
    ["0", "1", "-1", "2,5", "1e400", "nan", "on", "3:4", "1/2", "9" * 30, "10GHz", "é\0"]
)
NOISE = st.text(max_size=30) | st.text("0123456789.,:-+eE/[]ip", max_size=20)


@given(st.floats(-1e9, 1e9))
def test_numbers_round_trip_with_either_decimal_mark(value):
    assert (
        parsing.parse_number(repr(value))
        == parsing.parse_number(repr(value).replace(".", ","))
        == value
    )


@pytest.mark.parametrize(
    "text", ["10.4e9", "10.4GHz", "10,4 ghz", "10400 MHz", "10 400 000 kHz", "10.4G"]
)
def test_frequencies(text):
    assert parsing.parse_frequency_hz(text) == pytest.approx(10.4e9)


@given(NOISE)
def test_short_texts(text):
    for parse in (
        parsing.parse_frequency_hz,
        parsing.parse_steps,
        parsing.parse_pairs,
        parse_endpoint,
    ):
        with contextlib.suppress(InputError):
            assert parse(text) is not None
    with contextlib.suppress(InputError):
        assert parse_address(f"ip:{text}").host


@given(st.dictionaries(st.sampled_from(list(Scenario.model_fields)), VALUES, max_size=3), NOISE)
def test_device_strings(keys, noise):
    for address in (",".join(f"{key}={value}" for key, value in keys.items()), noise):
        with contextlib.suppress(InputError), idbs_hw.open_device(f"sim:{address}") as device:
            assert device.radio.capture(256).shape[1] == 256


def mutations(sample):
    patches = st.binary(max_size=4) | st.sampled_from(
        [b"[", b"*a", b"\n", b": ", b"-", b'"', b"e999", b",", b"{}", b"null"]
    )
    edits = st.lists(
        st.tuples(st.integers(0, len(sample)), st.integers(0, 12), patches), min_size=1, max_size=3
    )

    def apply(chosen):
        data = sample
        for at, removed, patch in chosen:
            data = data[:at] + patch + data[at + removed :]
        return data

    return edits.map(apply)


@given(
    mutations(b"AZ=123  EL=000") | mutations(b"<Idle|MPos:-1.500,0.000,0.000|FS:0,0|WCO:2.000,0,0>")
)
def test_turntable_replies(data):
    reply = data.decode("ascii", errors="replace")
    assert parse_gs232(reply) is None or 0 <= parse_gs232(reply) <= 450
    assert parse_grbl(reply) is None or reply.startswith("<")


def test_known_turntable_replies():
    assert [parse_gs232(text) for text in ("+0123+0000", "AZ=007 EL=000", "AZ=450", "+123")] == [
        123,
        7,
        450,
        None,
    ]
    assert parse_grbl("<Hold:0|WPos:12.300,0.000,0.000|FS:0,0>") == ("Hold", 12.3, True, None)


MESSAGE = messages.Message(
    terms=messages.Terms(role="ue", budget=9, frequency_khz=1, beams=4, least_budget=4),
    nonce="a" * 16,
)


@given(mutations(messages.encode(MESSAGE, b"k")))
def test_a_feedback_message_is_whole_or_rejected(line):
    with contextlib.suppress(messages.RejectedError):
        assert messages.decode(line, b"k") == MESSAGE


READERS = {
    "board.yaml": load_board,
    "calibration.yaml": Calibration.load,
    "grid.yaml": lambda path: read_grid(path, {}),
    "result.json": Alignment.load,
    "run.sigmf-meta": lambda path: read_recording(path).levels(),
    "sweeps.csv": lambda path: read_sweeps(path, SweepFormat()),
    "sweeps.npy": lambda path: read_sweeps(path, SweepFormat()),
    "sweeps.mat": lambda path: read_sweeps(path, SweepFormat()),
    "response.csv": read_response_table,
}


@pytest.mark.parametrize("name", READERS)
def test_damaged_files(tmp_path, name):
    (tmp_path / "run.sigmf-data").write_bytes((STORED / "run.sigmf-data").read_bytes())
    assert READERS[name](STORED / name)

    @given(mutations((STORED / name).read_bytes()))
    def read(data):
        (tmp_path / name).write_bytes(data)
        try:
            READERS[name](tmp_path / name)
        except IdbsError as error:
            assert Path(name).stem in str(error)

    read()


def test_what_the_first_release_stored_still_works(cli):
    """These files are frozen. A change of format adds a folder beside them, and a migration."""
    saved = json.loads((STORED / "result.json").read_text())
    assert cli("show", STORED / "result.json") == saved | {"notices": []}
    assert cli("align --device", f"replay:{STORED / 'run'}")["angle_deg"] == pytest.approx(
        saved["angle_deg"], abs=0.01
    )
    found = cli(
        "align --device sim:errors=realistic,angle=20,seed=1 --calibration",
        STORED / "calibration.yaml",
    )
    assert found["angle_deg"] == pytest.approx(20, abs=1)
    assert load_board(STORED / "board.yaml").array_spec.receiver_of_element == (1,) * 4 + (0,) * 4


def test_what_the_second_release_stored_still_works(iio, cli):
    stored = STORED.with_name("v2")
    assert cli("align --device", f"replay:{stored / 'run'}")["angle_deg"] == pytest.approx(
        20, abs=0.1
    )
    with idbs_hw.open_device("twin:errors=realistic,cable=10,angle=20,seed=1") as device:
        device.memory.folder.mkdir(parents=True)
        for name in ("calibration.yaml", "source.json"):
            (device.memory.folder / name).write_bytes((stored / name).read_bytes())
        found = idbs_hw.align(device)
    assert found.angle_deg == pytest.approx(20, abs=0.5) and not found.warnings
    assert found.captures <= 13


@pytest.mark.parametrize("folder", ["v3", "v4"], ids=["with gain tables", "with traits"])
def test_a_later_recording_still_works(cli, folder):
    found = cli("align --device", f"replay:{STORED.with_name(folder) / 'run'}")
    assert found["angle_deg"] == pytest.approx(20, abs=0.1)


@pytest.mark.parametrize("name", preset_names())
def test_board_files_as_people_type_and_save_them(tmp_path, name):
    text, path = preset_path(name).read_text(), tmp_path / "b.yaml"
    typed = [
        text.replace("10.4 GHz", "10.4e9"),
        text.replace("10.4 GHz", "10,4GHz").replace("spacing_mm: 14", "spacing_mm: 14,0"),
        "---\n" + text.replace("\n  ", "\n\t").replace("\n\t  ", "\n\t  "),
        text.replace(": ", ":\xa0").replace(f"name:\xa0{name}", f"name: “{name}”"),
    ]
    for data in [*as_people_save(text).values(), *map(str.encode, typed)]:
        path.write_bytes(data)
        assert load_board(path) == preset(name)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("[3, 4, 1, 2]", "[3, 4, 1, 7]", "line 14: elements: element 7 is wired twice"),
        ("label: BEAM1", "label: BEAM0", "line 13: label: BEAM0 is on two chips"),
        ("label: BEAM1", "label: a b", "line 13: label is 'a b'"),
        ("receiver: 1", "reciever: 1", "line 15: 'reciever' is not a known key"),
        ("spacing_mm: 14", "spacing_mm: 0.014", "line 5: spacing_mm"),
        ("10.7 GHz", "17 GHz", "line 7: band_hz: The board's frequency plan cannot reach"),
        ("  pll: adf4159", " pll: adf4159", "line 18: "),
        ("angle_sign: 1", "name: again", "line 8: 'name' appears twice"),
        ("rx_lna_code: 8", "pa_on_v: -1", "give both pa_on_v and pa_off_v"),
    ],
)
def test_a_wrong_board_file_names_the_line_and_the_cause(cli, tmp_path, old, new, words):
    (tmp_path / "b.yaml").write_text(preset_path("phaser").read_text().replace(old, new))
    assert words in cli("board b.yaml", status=2)["message"]


BOMB = "a0: &a0 [x, x, x, x, x, x, x, x]\n" + "".join(
    f"a{n + 1}: &a{n + 1} [{', '.join([f'*a{n}'] * 8)}]\n" for n in range(9)
)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("a: " + "[" * 30 + "]" * 30, "levels deep"),
        ("a: " + "[" * 100_000, "deep|depth"),
        (BOMB, "values, aliases expanded"),
        ("a: &a 1\nb: [" + "*a, " * 500 + "]", "aliases"),
        ("a: [" + "1, " * 100_000 + "]", "values"),
        ("#" * (limits.MAX_YAML_BYTES + 1), "over the limit"),
    ],
    ids=["depth", "abyss", "bomb", "aliases", "values", "size"],
)
def test_yaml_limits(tmp_path, text, words):
    (tmp_path / "b.yaml").write_text(text)
    with pytest.raises(InputError, match=words):
        load_board(tmp_path / "b.yaml")
