"""The detector from end to end, on waveforms and noise that the simulator does not have."""

import numpy as np
import pytest

import idbs_hw
from air import (
    CARRIER_HZ,
    RECORDINGS,
    Air,
    Transmitter,
    band_of_noise,
    flicker_noise,
    keyed,
    recording,
    rtl_sdr_noise,
    tone,
    white,
    with_impulses,
)
from idbs_hw import BenchSettings, NoSignalError
from idbs_hw.finding.surveys import surveyor
from idbs_hw.procedures.runner import Runner
from support import GIVEN

TUNES = pytest.mark.parametrize("tunes", [False, True], ids=["fixed", "tuned"])


def runs(count, transmitters, noise=white, rate_hz=30e6, tunes=False):
    """On one receiver and two, with both searches. `transmitters` takes a seed and an angle."""
    for seed in range(count):
        angle_deg = np.random.default_rng(seed).uniform(-55, 55)
        air = Air(seed, transmitters(seed, angle_deg), noise, 1 + seed % 2, rate_hz)
        yield air, air.align(tunes, algorithm=("idbs", "posterior")[(seed + 1) // 2 % 2])


def share_right(outcomes):
    return np.mean([found is not None and air.loss_db < 3 for air, found in outcomes])


def codes(found):
    return [notice.code for notice in found.notices]


@pytest.mark.parametrize("name", RECORDINGS)
def test_real_recordings_22_db_under_the_noise(shared_data, figure, name):
    waveform, count = recording(shared_data / "air", name), figure.size(2, 100)
    outcomes = list(runs(count, lambda _, at: [Transmitter(waveform, -22, at)], rate_hz=2.5e6))
    figure(right=share_right(outcomes), captures=np.mean([e.captures for _, e in outcomes if e]))
    assert share_right(outcomes) >= figure.least_share(0.95, count)


def test_a_sweep_that_found_the_source_is_the_searchs_first_round():
    air, first_round = Air(1, [Transmitter(band_of_noise(0.6), -24, 29)]), set()

    def watch(progress):
        if progress.stage == "searching" and len(progress.probes) <= 8:
            first_round.add((len(progress.probes), progress.captures))

    idbs_hw.align(air.device(), observer=watch)
    assert air.loss_db < 1 and min(first_round)[1] == dict(sorted(first_round, reverse=True))[8]


def test_through_pencil_beams_alone(monkeypatch):
    monkeypatch.setattr(surveyor, "wide_beams", lambda spec: np.zeros((0, spec.elements)))
    for waveform in (tone, band_of_noise(0.3)):
        air = Air(2, [Transmitter(waveform, -10, -37, 0.1)])
        assert not air.align().warnings and air.loss_db < 0.1


@TUNES
@pytest.mark.parametrize("kind", ["an RTL-SDR's", "1/f", "impulses"])
def test_a_radios_own_noise_is_no_source(request, figure, kind, tunes):
    noise = {"1/f": flicker_noise, "impulses": with_impulses(2e-4)}.get(kind)
    noise = noise or rtl_sdr_noise(request.getfixturevalue("shared_data") / "air")
    count = figure.size(2, 500)
    outcomes = list(runs(count, lambda *_: [], noise, 1.92e6, tunes))
    angles, most = sum(bool(e) for _, e in outcomes), max(air.captures for air, _ in outcomes)
    figure(runs=count, angles=angles, most_captures=most)
    assert angles / count <= figure.most_share(0.001, count) and most <= 300


@TUNES
@pytest.mark.parametrize("waveform", [tone, band_of_noise(0.2)], ids=["tone", "wide"])
def test_impulses_cost_nothing(figure, waveform, tunes):
    def source(_, angle_deg):
        return [Transmitter(waveform, -5, angle_deg, 0.01)]

    outcomes = list(runs(figure.size(2, 100), source, with_impulses(2e-4), tunes=tunes))
    most = max(air.captures for air, _ in outcomes)
    figure(right=share_right(outcomes), most_captures=most)
    assert share_right(outcomes) == 1 and most <= 40


def test_coloured_noise_is_not_taken_for_gaps_or_echoes():
    source = [Transmitter(band_of_noise(0.4), -12, 20)]
    for air, found in runs(2, lambda *_: source, flicker_noise, 2e6):
        assert (found.duty, found.warnings) == (1, ()) and air.loss_db < 0.1


ONE_DIRECTION = {
    "fsk": lambda seed, at: [
        Transmitter(keyed([-0.02, 0.02], (30, 300, 3000)[seed % 3]), seed % 7 * 4, at, 0.01)
    ],
    "several": lambda _, at: [
        Transmitter(tone, 5, at, 0.003),
        Transmitter(tone, 8, at, 0.05),
        Transmitter(band_of_noise(0.02), 3, at, -0.06),
    ],
    "hopping": lambda seed, at: [
        Transmitter(keyed(np.linspace(-0.2, 0.2, 8), (3000, 30_000, 10**6)[seed % 3]), 5, at)
    ],
}


@TUNES
@pytest.mark.parametrize("kind", ONE_DIRECTION)
def test_one_direction_is_one_emitter(figure, kind, tunes):
    count = figure.size(3, 150)
    outcomes = list(runs(count, ONE_DIRECTION[kind], tunes=tunes))
    warned = np.mean([bool(found and "other_sources" in codes(found)) for _, found in outcomes])
    most = max(air.captures for air, _ in outcomes)
    figure(right=share_right(outcomes), warned=warned, most_captures=most)
    assert share_right(outcomes) >= figure.least_share(0.99, count)
    assert warned <= figure.most_share(0.01, count)


@pytest.mark.parametrize("seed", [1040, 1046])
def test_slow_fsk_is_one_emitter_and_is_not_followed_to_one_tone(seed):
    air = Air(seed, ONE_DIRECTION["fsk"](seed, np.random.default_rng(seed).uniform(-55, 55)))
    air.rate_hz = 30e6
    found = air.align()
    assert not found.warnings and air.captures < 40 and air.loss_db < 0.1


@pytest.mark.parametrize(("seed", "tunes"), [(6, True), (20_201, False), (20_001, False)])
def test_rare_turns_of_an_rtl_sdrs_noise_give_no_lock(shared_data, seed, tunes):
    """A fitful spur, the best of many runs in its 1/f noise, and a quiet stretch of few counts."""
    air = Air(seed, [], rtl_sdr_noise(shared_data / "air"), 1 + seed % 2, 1.92e6)
    with pytest.raises(NoSignalError):
        Runner(air.device(tunes), BenchSettings(CARRIER_HZ, calibration=None)).acquire()


def test_of_several_in_one_direction_the_one_that_was_named_is_reported():
    transmitters = [Transmitter(tone, 5, 20, 0.003), Transmitter(tone, 15, 20, 0.07)]
    found = Air(1, transmitters, rate_hz=30e6).align(tunes=True)
    assert found.frequency_hz == pytest.approx(CARRIER_HZ + 9e4, abs=1e3) and not found.warnings


@pytest.mark.parametrize("board", ["", "elements=8,"], ids=["two receivers", "one"])
@pytest.mark.parametrize("interferer", [20, -30])
def test_a_band_scan_names_only_a_source_in_another_direction(board, interferer):
    keys = f"{board}angle=20,snr=40,interferer={interferer},interferer_offset=60M,seed=1"
    with idbs_hw.open_device(f"sim:{keys}") as device:
        assert codes(idbs_hw.align(device)) == ["other_sources"] * (interferer != 20)


@pytest.mark.parametrize(("board", "set_up"), [("", 2), ("elements=8,", 3)])
@pytest.mark.parametrize("keys", ["snr=20", "snr=75,room=lab"])
def test_a_lone_tone_off_its_frequency_needs_no_warning_and_no_survey(board, set_up, keys):
    with idbs_hw.open_device(f"sim:{board}{keys},angle=20,freq=10.4007GHz,seed=1") as device:
        found = idbs_hw.align(device, GIVEN)
    assert not found.warnings
    assert found.captures - found.search_captures - 1 <= set_up + ("lab" in keys)


@pytest.mark.parametrize("board", ["", "elements=8,"], ids=["two receivers", "one"])
@pytest.mark.parametrize(
    "keys",
    [
        "angle=-6,snr=35,source=qpsk,bandwidth=1M,interferer_db=14,interferer_offset=2.24M",
        "angle=-6,snr=8,interferer_db=35,interferer_offset=-1.3M",
        # The first listening beam of one receiver hears next to nothing from here.
        "angle=-35,snr=20,interferer_db=20,interferer_offset=1.6M",
    ],
)
def test_a_source_beside_a_stronger_tone_is_taken(board, keys):
    with idbs_hw.open_device(f"sim:{board}{keys},freq=10.4GHz,interferer=29,seed=1") as device:
        found = idbs_hw.align(device, GIVEN)
        assert found.angle_deg == pytest.approx(device.scene.angle_deg, abs=1.5)
    # One receiver tells too little of a weak source's direction to say that the other's differs.
    assert codes(found) == ["other_sources"] or ("snr=8" in keys and board and not codes(found))


def test_a_rough_line_beside_a_strong_neighbour_keeps_its_snr():
    keys = "elements=4,room=lab,angle=37,snr=31,freq=10.4GHz,seed=191,interferer=-46"
    keys += ",interferer_db=24,interferer_source=ofdm,interferer_bandwidth=192k"
    with idbs_hw.open_device(f"sim:{keys},interferer_offset=2.63M") as device:
        found = idbs_hw.align(device, GIVEN)
    assert found.angle_deg == pytest.approx(37, abs=2.5) and found.snr_db > 30


@pytest.mark.parametrize("keys", ["freq=10.4023GHz", "freq=10.402GHz,source=ofdm,bandwidth=5M"])
def test_a_source_that_is_far_off_or_may_hide_another_is_still_doubted(keys):
    with idbs_hw.open_device(f"sim:{keys},snr=40,seed=1") as device:
        assert codes(idbs_hw.align(device, GIVEN)) == ["off_frequency"]


def test_an_snr_that_the_signal_itself_holds_down_says_so():
    keys = "source=noise,bandwidth=30M,angle=8,pattern=off,seed=1,elements=8"
    for snr, notices in ((60, ["snr_at_least"]), (30, [])):
        with idbs_hw.open_device(f"sim:{keys},snr={snr}") as device:
            found = idbs_hw.align(device, GIVEN)
        assert codes(found) == notices and found.snr_db < snr + 9


def test_noise_that_follows_the_phases_is_not_believed_in_silence():
    """Gains that differ by 0.2 dB between phase states do this."""
    air = Air(3, [])
    ripple = np.exp(1j * np.random.default_rng(0).uniform(0, 7, 8))
    air.noise = lambda rng, count: (
        white(rng, count) * (1 + 0.02 * np.mean(air.weights * ripple).real)
    )
    found = air.align()
    assert found is None or "faint" in codes(found)


def test_weak_bursts_beside_the_dc_offset_are_no_steady_tone():
    def bursts(rng, count):
        return tone(rng, count) * ((rng.integers(20_000) + np.arange(count)) % 20_000 < 6000)

    air = Air(
        4, [Transmitter(bursts, -5, 10, 0.012)], lambda rng, n: white(rng, n) + 1, rate_hz=1e7
    )
    assert air.align().duty == pytest.approx(0.3, abs=0.03)


def test_the_mirror_of_a_source_elsewhere_is_not_taken():
    air = Air(5, [Transmitter(tone, 0, 10)], rate_hz=30e6)
    capture = air.capture
    air.capture = lambda count: capture(count).conj()
    air.transmitters[0].offset = -0.26
    with pytest.raises(NoSignalError, match="No source was found near"):
        idbs_hw.align(air.device(tunes=True), BenchSettings(CARRIER_HZ))


def test_a_lock_stays_as_it_was():
    with idbs_hw.open_device("sim:drift=5k,snr=40,seed=1") as device:
        meter = Runner(device, GIVEN).acquire()
        before = dict(vars(meter.lock.filter))
        for _ in range(20):
            meter.measure(meter.lock.beam)
    assert meter.frequency_hz > meter.lock.frequency_hz + 9e4
    assert all(value is before[key] for key, value in vars(meter.lock.filter).items())
