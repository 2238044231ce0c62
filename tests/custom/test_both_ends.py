"""Both ends of a link, from one computer."""

import numpy as np
import pytest

import idbs_hw
from idbs_sim.montecarlo.cell import Cell
from idbs_sim.montecarlo.study import run_study
from own_hardware import CARRIER_HZ, SPACING_M, Desk, Lab
from support import ROOT


def aligned(desk, algorithm="posterior", way="level", steers=(False, False), **options):
    receiver = desk.receiver.device(way, steers[0], **options)
    sender = desk.sender.device(None, steers[1])
    return idbs_hw.align_link(receiver, sender, algorithm=algorithm)


@pytest.mark.parametrize(
    ("algorithm", "steers", "most_readings"),
    [
        ("posterior", (False, False), 40),
        ("idbs", (False, False), 80),
        ("posterior", (False, True), 100),
        ("idbs", (False, True), 100),
        ("posterior", (True, True), 100),
    ],
)
def test_two_4x4_panels_through_levels(figure, algorithm, steers, most_readings):
    desks = [Desk(seed, floor_db=25) for seed in range(figure.size(3, 200))]
    results = [aligned(desk, algorithm, steers=steers) for desk in desks]
    readings, worst_db = [each.receiver.count for each in desks], max(d.loss_db for d in desks)
    figure(worst_db=worst_db, readings=np.mean(readings), most=max(readings))
    assert worst_db < 0.5 and np.mean(readings) <= figure.most_mean(most_readings, readings)
    for desk, result in zip(desks, results, strict=True):
        assert result.captures <= desk.receiver.count
        for lab, found in ((desk.receiver, result.receiver), (desk.sender, result.sender)):
            truth_deg = lab.angle_deg, lab.elevation_deg
            assert (found.angle_deg, found.elevation_deg) == pytest.approx(truth_deg, abs=8)


class PapersLink:
    """Rows of 16 and 64. One pilot is a capture of 1024 samples of a tone, with a new phase."""

    def __init__(self, seed, scenario, snr_db=-5):
        self.rng = rng = np.random.default_rng(seed)
        paths = 1 if scenario == "los" else max(rng.poisson(1.8), 1)
        shares = rng.random(paths) ** 1.8 * 10 ** (rng.normal(0, 0.4, paths))
        scattered = 1 / (1 + 10 ** (1.32 if scenario == "los" else 0.6))
        gains = np.sqrt((1 - scattered) * shares / shares.sum()) * 1j ** rng.uniform(0, 4, paths)
        at_ue, at_bs = (
            np.exp(-1j * np.pi * np.outer(np.sin(np.radians(rng.uniform(-most, most, paths))), row))
            for most, row in ((90, range(16)), (30, range(64)))
        )
        scatter = np.sqrt(scattered / 2) * rng.standard_normal((16, 128)).view(complex)
        self.channel = 10 ** (snr_db / 20) * ((gains * at_ue.T) @ at_bs + scatter)
        self.weights = {16: np.zeros(16), 64: np.zeros(64)}

    @property
    def amplitude(self):
        return self.weights[16] @ self.channel @ self.weights[64] / np.sqrt(16 * 64)

    def capture(self, count):
        tone = np.exp(2j * np.pi * (0.11 * np.arange(count) + self.rng.random()))
        noise = self.rng.standard_normal(2 * count).view(complex) * 0.5**0.5
        return self.amplitude / 32 * tone + noise

    def device(self, columns, **hearing):
        return idbs_hw.custom_device(
            set_weights=lambda weights: self.weights.update({columns: weights}),
            columns=columns,
            spacing_m=SPACING_M,
            carrier_hz=CARRIER_HZ,
            **hearing,
        )


@pytest.mark.parametrize("scenario", ["los", "nlos"])
def test_the_papers_experiment(figure, scenario):
    rates, captures = [], []
    for seed in range(figure.size(2, 150)):
        link = PapersLink(seed, scenario)
        receiver = link.device(16, capture=link.capture, sample_rate_hz=10e6)
        captures.append(idbs_hw.align_link(receiver, link.device(64)).captures)
        rates.append(np.log2(1 + abs(link.amplitude) ** 2))
    cell = Cell(scenario=scenario, snr=-5, random_phase=True, trials=figure.size(200, 20_000))
    [simulated] = run_study([cell], workers=1)
    figure(rate=np.mean(rates), simulated=simulated["rate_mean"], captures=np.mean(captures))
    shortfalls = simulated["rate_mean"] - np.array(rates)
    assert np.mean(shortfalls) <= figure.most_mean(0, shortfalls)


def test_it_goes_back_to_an_end_that_was_heard_faintly():
    desk = Desk(1, floor_db=12)
    result = aligned(desk)
    assert result.receiver.snr_db == result.snr_db > 20 and desk.loss_db < 0.5
    assert result.captures > result.receiver.captures + result.sender.captures


def test_pencils_make_contact_where_a_wide_beam_is_too_weak():
    desk = Desk(2, floor_db=-6)
    assert aligned(desk).snr_db < 10 and desk.loss_db < 3


def test_two_arrays_that_steer_find_a_tone_anywhere_in_the_band():
    desk = Desk(418, rows=1, offset=0.29, snr_db=24)
    assert not aligned(desk, "idbs", "capture", (True, True)).warnings and desk.loss_db < 0.3


def test_two_receivers_hear_the_sender_as_one():
    desk = Desk(3, rows=1, columns=8, receivers=2, signal="ofdm", snr_db=25)
    result = aligned(desk, way="capture")
    assert desk.loss_db < 0.3 and result.snr_db == pytest.approx(25 + 2 * 9.03, abs=1.5)


def test_a_late_radio_is_waited_for_at_both_ends():
    desk, queue = Desk(4, floor_db=25), [-80.0] * 2

    def late():
        queue.append(desk.receiver.level())
        return queue.pop(0)

    result = aligned(desk, level=late, discard=2)
    assert desk.loss_db < 0.5 and [each.code for each in result.notices] == ["no_calibration"]


def test_a_sender_that_is_off():
    desk = Desk(5, rows=1, floor_db=-70)
    with pytest.raises(idbs_hw.NoSignalError, match="sender is transmitting") as raised:
        aligned(desk)
    assert 0 < raised.value.captures <= desk.receiver.count


def test_ends_that_make_no_link():
    receiver, sender = Lab().device("level"), Lab().device(None)
    sim = idbs_hw.open_device("sim:")
    for ends, words in (
        ((receiver, receiver), "a device for each end"),
        ((sender, receiver), "no way to hear"),
        ((receiver, Lab().device(None, carrier_hz=60e9)), "same carrier_hz"),
        ((sim, Lab().device(None, carrier_hz=10.4e9)), "only a simulated sender"),
        ((Lab().device("level", carrier_hz=10.4e9), sim), "must be a custom device"),
    ):
        with pytest.raises(idbs_hw.InputError, match=words):
            idbs_hw.align_link(*ends)


def test_the_simulator_is_both_ends(cli, tmp_path):
    sender = "sim:rows=4,columns=4,angle=-30,elevation=10,seed=2"
    found = cli(f"align --device sim:angle=20,seed=1 --sender {sender} --output link.json")
    assert found["angle_deg"] == found["receiver"]["angle_deg"] == pytest.approx(20, abs=1)
    at_sender = found["sender"]["angle_deg"], found["sender"]["elevation_deg"]
    assert at_sender == pytest.approx((-30, 10), abs=1)
    assert found["snr_db"] == pytest.approx(20 + 9.03 + 12.04, abs=1.5)
    assert cli("show link.json --plot link.png") == found and (tmp_path / "link.png").exists()


def test_a_stored_link_still_opens(cli):
    found = cli("show", ROOT / "tests/stored/v7/link.json")
    angles_deg = found["receiver"]["angle_deg"], found["sender"]["angle_deg"]
    assert angles_deg == pytest.approx((20, -30), abs=1)
