"""No amplifier enabled at 0 V, and no other program's bias cut, by the twin's own log."""

import itertools

import pytest

import idbs_hw
from idbs_drivers import libiio
from idbs_drivers.adar1000 import Adar1000
from idbs_hw.board import Bias, preset
from idbs_sim.twin.iio_model import Key
from support import GIVEN, connect, start_twin

LNA, PA = {"lna_on_v": -0.8, "lna_off_v": -2}, {"pa_on_v": -1.1, "pa_off_v": -2.5}
SELF_BIASED = {"lna_self_biased": True}
FILES = {
    "nothing": {},
    "self-biased": SELF_BIASED,
    "lna": LNA,
    "pa": PA,
    "pa and self-biased": PA | SELF_BIASED,
    "both": LNA | PA,
}
# On and off codes as another program may leave them. Each of the four PAs has one pair.
CODES = [(0, 0), (50, 0), (0, 120), (50, 120)]
SWITCHES = ("bias_enable", "lna_bias_out_enable", "bias_mem_enable", "bias_ctrl", "tr_spi")
STATES = [
    dict(zip((*SWITCHES, "lna_bias_on", "lna_bias_off"), (*bits, *codes), strict=True))
    for bits in itertools.product((0, 1), repeat=len(SWITCHES))
    for codes in CODES
]
CHIP = "csb1_chip1"


def plant(station, state):
    chip = station.chips[CHIP]
    for name, value in {"reset": 1, **state}.items():
        chip.write(Key("", "", name), str(value))
    for channel, codes in enumerate(CODES):
        for name, code in zip(("pa_bias_on", "pa_bias_off"), codes, strict=True):
            chip.write(Key("OUTPUT", f"voltage{channel}", name), str(code))
    station.start_log()


def switch_the_chip(twin, bias):
    """What a transmitting run does to the chip's bias, without the rest of the run."""
    iio, adi = libiio.load()
    context, row = iio.Context(twin.ports[0].array.uri), [1, 2, 3, 4]
    chip = Adar1000(adi.adar1000("", context, CHIP, 1, [row], row), bias)

    def run():
        chip.set_up()
        chip.transmit()
        chip.receive()

    return run


def whole_run(twin, bias):
    def run():
        board = preset("adar1000").model_copy(update={"bias": bias})
        with connect(twin, board=board) as device, idbs_hw.transmit(device, GIVEN):
            assert twin.stations[0].transmit_path_open

    return run


def check_from(states, keys, make_run):
    with start_twin(board="adar1000") as twin:
        station, run = twin.stations[0], make_run(twin, Bias(**keys))
        described = {key.partition("_")[0].upper() for key in keys}
        for state in states:
            plant(station, state)
            found = station.gates.get(f"{CHIP} LNA")
            run()
            # An LNA that its own program runs at 0 V returns there after transmitting.
            kept = {f"{CHIP} LNA"} if state["lna_bias_off"] and not state["lna_bias_on"] else set()
            kept = kept if found and "LNA" not in described else set()
            assert station.hazards.unbiased <= kept, state
            assert {name for name, gate in station.gates.items() if not all(gate.held)} <= kept
            assert {name.split()[1] for name in station.hazards.cut} <= described, state


@pytest.mark.parametrize("file", FILES)
def test_from_every_starting_state(iio, figure, file):
    check_from(STATES, FILES[file], whole_run if figure.full else switch_the_chip)
    figure(states=len(STATES))


def test_a_kernel_that_reads_bias_enable_the_other_way_round(iio, monkeypatch):
    kind = libiio.load()[1].adar1000
    read, write = kind.bias_dac_enable.fget, kind.bias_dac_enable.fset
    monkeypatch.setattr(kind, "bias_dac_enable", property(lambda chip: not read(chip), write))
    # Only an LNA that was given 0 V on purpose, and an off voltage, depends on that read.
    states = [each for each in STATES if each["lna_bias_on"] or not each["lna_bias_off"]]
    check_from(states, PA, switch_the_chip)


@pytest.mark.parametrize(
    ("file", "left", "lna", "pa"),
    [
        ("both", "", (42, 106), (58, 132)),
        ("lna", "", (42, 106), (132, 132)),
        ("nothing", "", None, (132, 132)),
        ("nothing", "left=biased", (42, 106), (58, 132)),
        ("self-biased", "left=biased", None, (58, 132)),
    ],
)
def test_the_voltages_that_a_run_leaves(iio, file, left, lna, pa):
    with start_twin(left, "adar1000") as twin:
        whole_run(twin, Bias(**FILES[file]))()
        held = {name: gate.held for name, gate in twin.stations[0].gates.items()}
    assert held.pop(f"{CHIP} LNA", None) == lna and list(held.values()) == [pa] * 4


@pytest.mark.parametrize(
    ("left", "write", "line"),
    [
        ("", "lna_bias_out_enable=1", "LNA was enabled at 0 V"),
        ("left=biased", "bias_mem_enable=1", "PA 3 was enabled at 0 V"),
        ("left=biased", "bias_enable=0", "PA 3 lost the bias"),
        ("left=biased", "lna_bias_on=43", "LNA lost the bias"),
    ],
)
def test_the_log_shows_each_kind_of_harm(iio, left, write, line):
    with start_twin(left, "adar1000") as twin:
        context, hazards = iio.Context(twin.ports[0].array.uri), twin.stations[0].hazards
        attributes = context.find_device(CHIP).attrs
        # As on the real chip, the outputs start enabled, which reads as 0.
        assert attributes["bias_enable"].value == "0" and not hazards.describe()
        name, value = write.split("=")
        attributes[name].value = value
    assert f"{CHIP} {line}" in " ".join(hazards.describe())
