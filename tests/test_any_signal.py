"""Sources that are modulated, come in bursts or are interrupted, from end to end."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

import idbs_calibration as kit
import idbs_hw
from idbs_hw import BenchSettings, IdbsError, NoSignalError, SearchSettings
from idbs_hw.arrays.spec import ArraySpec
from idbs_hw.device import Device
from idbs_hw.limits import MAX_SAMPLES
from idbs_hw.numeric import complex_normal
from idbs_hw.procedures.runner import Runner
from support import GIVEN, Runs, addresses, beam_loss_db, rms, start_twin

WAVEFORMS = ("qpsk", "ofdm", "fm", "chirp", "noise")
WIDTHS_HZ = (1e5, 3e5, 1e6, 3e6, 9e6, 18e6)
ROOMS = ("none", "lab")
AT = "--frequency", "10.4GHz"


def calibrated(scheme, keys, board=None):
    """A board with errors, calibrated on a tone. Its scene can then be rearranged."""
    device = idbs_hw.open_device(f"{scheme}:errors=realistic,snr=40,{keys}", board=board)
    calibration = kit.calibrate(device, GIVEN).calibration
    return device, replace(GIVEN, calibration=calibration)


def a_crystal(**changes):
    return {"offset": 20e3, "drift": 5, **changes}


@pytest.mark.parametrize("room", ROOMS)
@pytest.mark.parametrize(("algorithm", "most_captures"), [("idbs", 20), ("posterior", 10)])
@pytest.mark.parametrize("is_wider", [False, True], ids=["to 18 MHz", "100 MHz"])
def test_every_waveform_and_width(scheme, figure, room, algorithm, most_captures, is_wider):
    rng, runs = np.random.default_rng(5), {each: Runs() for each in WAVEFORMS}
    device, bench = calibrated(scheme, f"room={room},unit=5,seed=5")
    count = figure.size(1, 6) if is_wider else figure.size(2, 18)
    with device:
        for index, waveform in itertools.product(range(count), WAVEFORMS):
            width_hz = WIDTHS_HZ[(index + WAVEFORMS.index(waveform)) % len(WIDTHS_HZ)]
            width_hz, snr = (100e6, 35) if is_wider else (width_hz, 25)
            device.scene.rearrange(**a_crystal(source=waveform, bandwidth=width_hz, snr=snr))
            told = replace(bench, bandwidth_hz=width_hz if is_wider else None)
            runs[waveform].align_over(
                device, rng.uniform(-50, 50, 1), told, SearchSettings(algorithm)
            )
    captures = [np.mean(each.captures) for each in runs.values()]
    errors_deg = [rms(each.errors_deg) for each in runs.values()]
    refused = sum(np.isinf(each.losses_db).sum() for each in runs.values())
    figure(runs=5 * count, refused=refused, worst_rms_deg=max(errors_deg), most=max(captures))
    assert refused == 0
    assert max(errors_deg) < figure.most_rms(0.5, count)
    assert all(
        np.mean(each.captures) <= figure.most_mean(most_captures, each.captures)
        for each in runs.values()
    )


@pytest.mark.parametrize("waveform", WAVEFORMS)
def test_the_band_scan_finds_each(scheme, figure, waveform):
    device, bench = calibrated(scheme, "room=lab,unit=6,seed=6")
    rng, widths_hz = np.random.default_rng(len(waveform)), [1e5, 1e6, 6e6, 18e6]
    with device:
        for width_hz in widths_hz:
            frequency_hz = 10.4e9 + rng.uniform(-20e6, 20e6)
            device.scene.rearrange(source=waveform, bandwidth=width_hz, snr=25, freq=frequency_hz)
            device.scene.move_to(angle_deg := rng.uniform(-50, 50))
            found = idbs_hw.align(device, replace(bench, frequency_hz=None, rescan=True))
            figure(width_hz=width_hz, captures=found.captures, found_hz=found.bandwidth_hz)
            assert found.angle_deg == pytest.approx(angle_deg, abs=1.5)
            assert abs(found.frequency_hz - device.scene.frequency_hz) < width_hz / 4 + 1e5
            assert not found.warnings


@pytest.mark.parametrize("room", ROOMS)
def test_calibrating_on_ofdm(scheme, figure, room):
    left_deg = []
    for unit in range(figure.size(1, 12)):
        keys = f"errors=realistic,unit={unit},seed={unit},room={room},distance=1e6"
        with idbs_hw.open_device(f"{scheme}:{keys},source=ofdm,bandwidth=10M,snr=40") as device:
            report = kit.calibrate(device, GIVEN)
            field = device.antennas.response(0, device.scene.frequency_hz)
        assert not report.problems
        left = field * report.calibration.corrections()
        left_deg.append(rms(np.angle(left / left.mean(), deg=True)))
    figure(rms_deg=rms(left_deg), worst_deg=max(left_deg))
    assert rms(left_deg) < 1


@pytest.mark.parametrize("board", [None, "adar1000"], ids=["two receivers", "one receiver"])
@pytest.mark.parametrize("is_calibrated", [True, False], ids=["calibrated", "not"])
@pytest.mark.parametrize("has_bursts", [True, False], ids=["bursts", "lost captures"])
def test_a_source_that_comes_and_goes(scheme, figure, board, is_calibrated, has_bursts):
    rng = np.random.default_rng([7, bool(board), is_calibrated, has_bursts])
    count, silently_wrong, warned, refused, captures = figure.size(1, 125), 0, 0, 0, []
    for room in ROOMS:
        keys = f"room={room},unit=7,seed=7"
        if is_calibrated:
            device, bench = calibrated(scheme, keys, board=board)
        else:
            device = idbs_hw.open_device(f"{scheme}:{keys}", board=board)
            bench = replace(GIVEN, calibration=None)
        with device:
            for _ in range(count):
                gaps = {"duty": rng.uniform(0.1, 0.9), "period": 10 ** rng.uniform(-1, 1)}
                if not has_bursts:
                    first = device.scene.captures + rng.integers(14)
                    gaps = {"block_at": first, "block_for": rng.integers(1, 7)}
                source = rng.choice(["tone", "tone", "qpsk", "ofdm"])
                scene = {"source": source, "bandwidth": 10 ** rng.uniform(5.5, 7)}
                # A source that drifted far over these runs would be warned of, wrong or not.
                device.scene.rearrange(**a_crystal(snr=rng.uniform(30, 50), **scene, **gaps))
                device.scene.move_to(rng.uniform(-50, 50))
                search = SearchSettings(rng.choice(["idbs", "idbs", "posterior", "wavefront"]))
                try:
                    found = idbs_hw.align(device, bench, search)
                except IdbsError:
                    refused += 1
                    continue
                captures.append(found.captures)
                warned += bool(found.warnings)
                silently_wrong += beam_loss_db(device) > 3 and not found.warnings
    figure(
        runs=len(ROOMS) * count,
        wrong=silently_wrong,
        warned=warned,
        refused=refused,
        captures=np.mean(captures),
    )
    assert silently_wrong == 0
    assert refused <= 0.02 * len(ROOMS) * count


@pytest.mark.parametrize("room", ROOMS)
def test_no_source_never_aligns(scheme, figure, room):
    count = figure.size(1, 1000)
    with idbs_hw.open_device(f"{scheme}:source=off,room={room},seed=8") as device:
        for _ in range(count):
            with pytest.raises(NoSignalError) as refusal:
                idbs_hw.align(device, GIVEN)
            assert refusal.value.captures <= 300
    figure(runs=count)


@pytest.mark.parametrize("rate", ["48k", "300k", "2M", "61.44M", "250M"])
@pytest.mark.parametrize("source", ["tone", "qpsk"])
def test_slow_and_fast_radios(cli, rate, source):
    found = cli(f"align --device sim:rate={rate},source={source},snr=30,angle=20,seed=2", *AT)
    assert found["angle_deg"] == pytest.approx(20, abs=0.7)
    assert not found["warnings"]


@pytest.mark.parametrize("kind", ["tone", "qpsk,interferer_bandwidth=1M"])
@pytest.mark.parametrize("stronger_db", [10, 30, 45])
@pytest.mark.parametrize("offset", ["1.5M", "-0.8M"])
def test_a_neighbour_is_never_taken_in_silence(cli, kind, stronger_db, offset):
    keys = f"interferer_db={stronger_db},interferer_offset={offset},interferer_source={kind}"
    found = cli(f"align --device sim:freq=10.4GHz,angle=20,interferer=-30,seed=3,{keys}", *AT)
    if abs(found["angle_deg"] - 20) > 2:
        assert stronger_db > (30 if kind == "tone" else 10)
        assert "off_frequency" in [notice["code"] for notice in found["notices"]]


@pytest.mark.parametrize(
    ("source", "duty", "period"),
    [("tone", 0.1, 10), ("tone", 0.5, 0.1), ("ofdm,bandwidth=4M", 0.7, 0.5)],
)
def test_the_width_the_duty_and_the_snr_are_reported(cli, source, duty, period):
    keys = f"source={source},duty={duty},period={period},snr=35,pattern=off,seed=4"
    found = cli(f"align --device sim:{keys}", *AT)
    assert found["duty"] == pytest.approx(duty, abs=0.05)
    assert found["bandwidth_hz"] == pytest.approx(4e6 * (source != "tone"), abs=4e5)
    assert found["snr_db"] == pytest.approx(35 + 10 * np.log10(8), abs=1)


def test_lost_captures_in_a_regular_pattern(cli):
    keys = "angle=20,snr=45,seed=4,block_at=6,block_for=4,block_every=8"
    found = cli(f"align --device sim:{keys} --calibration none", *AT)
    assert found["angle_deg"] == pytest.approx(20, abs=0.5)


SOURCES = ["source=ofdm,bandwidth=10M", "source=fm,bandwidth=3M", "duty=0.85,period=1"]


@pytest.mark.parametrize("source", SOURCES)
def test_track(source):
    with idbs_hw.open_device(f"sim:{source},snr=35,speed=0.2,pattern=off,seed=5") as device:
        updates = [
            (each, device.scene.angle_deg)
            for each in itertools.islice(idbs_hw.track(device, GIVEN), 70)
        ]
    for update, true_deg in updates[-30:]:
        assert update.state == "locked"
        assert update.angle_deg == pytest.approx(true_deg, abs=1)
        assert update.snr_db == pytest.approx(44, abs=1.5)


@pytest.mark.parametrize(
    ("source", "frequency"),
    [*((each, AT) for each in SOURCES), (SOURCES[0], ()), ("source=noise,bandwidth=50M", ())],
)
def test_scan_lists_it_once(cli, source, frequency):
    [emitter] = cli(f"scan --device sim:{source},snr=40,angle=20,seed=6", *frequency)["emitters"]
    assert emitter["paths"][0]["angle_deg"] == pytest.approx(20, abs=0.5)
    assert (emitter["bandwidth_hz"] > 2e6) == ("bandwidth" in source)


@pytest.mark.parametrize("source", SOURCES)
def test_pattern(source):
    with idbs_hw.open_device(f"sim:{source},snr=40,seed=7") as device:
        points = list(kit.measure_pattern(device, kit.Survey(tuple(range(-40, 41, 2))), GIVEN))
    strong = [each for each in points if each.predicted_db > -15]
    assert max(abs(each.measured_db - each.predicted_db) for each in strong) < 2


@pytest.mark.parametrize("source", SOURCES)
def test_doctor_and_calibrate(cli, source):
    device = f"--device sim:{source},snr=40,errors=realistic,seed=8"
    cli(f"calibrate {device}", *AT)
    checks = cli(f"doctor {device}", *AT)["checks"]
    assert [each for each in checks if each["status"] in ("warn", "fail")] == []
    assert cli(f"align {device},angle=-35", *AT)["angle_deg"] == pytest.approx(-35, abs=0.5)


@pytest.mark.parametrize("source", SOURCES)
def test_a_recording_is_recomputed(cli, source):
    found = cli(f"align --device sim:{source},snr=35,angle=20,seed=9 --record run", *AT)
    again = cli("align --device replay:run")
    assert (again["angle_deg"], again["warnings"]) == (found["angle_deg"], [])


def true_depth_db(device, found, directions):
    """From the latched weights, for an interferer made of equal parts at (angle, frequency)."""
    weights = device.array.weights * (found.receiver_weights @ device.array.spec.feeds)
    wanted, *parts = (
        abs(weights @ device.antennas.response(*each)) ** 2
        for each in [(device.scene.angle_deg, found.frequency_hz), *directions]
    )
    return 10 * np.log10(wanted / np.mean(parts))


@pytest.mark.parametrize(
    ("source", "kind"),
    [("tone", "ofdm"), ("tone", "qpsk,interferer_duty=0.5"), ("qpsk,bandwidth=2M", "fm")],
)
def test_a_null_on_a_wide_interferer(source, kind):
    keys = f"interferer=-30,interferer_offset=-5M,interferer_bandwidth=4M,interferer_source={kind}"
    with idbs_hw.open_device(f"sim:source={source},snr=40,angle=20,seed=1,{keys}") as device:
        found = idbs_hw.align(device, replace(GIVEN, nulls="auto"))
        band = [(-30, 10.395e9 + off_hz) for off_hz in np.linspace(-2e6, 2e6, 9)]
        depth_db = true_depth_db(device, found, band)
    [null] = found.nulls
    assert found.angle_deg == pytest.approx(20, abs=0.5)
    assert depth_db > 30
    assert 28 < null.depth_db < depth_db + 3


def test_a_null_among_close_lines_claims_no_more_than_it_has():
    keys = "snr=45,angle=20,interferer=-30,interferer_offset=3M,pattern=off,seed=1"
    with idbs_hw.open_device(f"sim:{keys}") as device:
        next_waves = device.scene.next_waves

        def with_a_second_line():
            source, line = next_waves()
            paths = [(-45, line.paths[0][1] / 3)]
            return [source, line, replace(line, frequency_hz=line.frequency_hz + 4e4, paths=paths)]

        device.scene.next_waves = with_a_second_line
        found = idbs_hw.align(device, replace(GIVEN, nulls="auto"))
        depth_db = true_depth_db(device, found, [(-30, 10.403e9)] * 9 + [(-45, 10.40304e9)])
    assert depth_db < 35
    assert found.nulls[0].depth_db == pytest.approx(depth_db, abs=4)


@pytest.mark.parametrize("connector", ["out1", "out2"])
def test_the_phasers_own_transmitter_as_the_source(iio, cli, connector):
    with start_twin(f"source={connector},snr=30,angle=20,seed=1") as twin:
        assert "--transmit-from out1" in cli("align", *addresses(twin), *AT, status=4)["message"]
        for command in ("align", "calibrate --angle 20", "align"):
            found = cli(f"{command} --source {connector}", *addresses(twin))
            assert not twin.stations[0].transmitting
    assert found["angle_deg"] == pytest.approx(20, abs=0.5)


class RecordedRow:
    """An array and a radio in one, whose elements play back samples at 5 MS/s, round and round."""

    gain_range_db, coherent = (0, 60), False

    def __init__(self, frames, receivers, sample_rate_hz):
        self.spec = ArraySpec(tuple(each * receivers // 4 for each in range(4)), 79.35e-3)
        self.sample_rate_hz, self.bandwidth_hz = sample_rate_hz, 0.9 * sample_rate_hz
        self._rng, self._gain = np.random.default_rng(1), 1
        # Frames come in a random order, each with a phase of its own, so that nothing repeats.
        chosen = frames[self._rng.integers(len(frames), size=1024)]
        chosen = chosen * np.exp(2j * np.pi * self._rng.random((1024, 1, 1)))
        self.samples = np.hstack(list(chosen)) / np.abs(frames).std() / 300
        self._lines = np.fft.fft(self.samples, norm="forward")

    def load(self, weights):
        self.weights = self.spec.realise(weights)

    def tune(self, centre_hz):
        count = round(self._lines.shape[1] * self.sample_rate_hz / 5e6)
        offsets_hz = np.fft.fftfreq(self._lines.shape[1], 1 / 5e6) + 3.55e9 - centre_hz
        heard = np.abs(offsets_hz) < self.bandwidth_hz / 2
        lines = np.zeros((4, count), np.complex64)
        lines[:, np.rint(offsets_hz[heard] / self.sample_rate_hz * count).astype(int)] = (
            self._lines[:, heard]
        )
        self._stretch = np.fft.ifft(lines, norm="forward")

    def set_gain(self, gain_db):
        self._gain = 10 ** (gain_db / 20)

    def capture(self, samples):
        places = self._rng.integers(1 << 30) + np.arange(samples)
        mixing = (self.spec.feeds * self.weights).astype(np.complex64)
        iq = mixing @ self._stretch.take(places % self._stretch.shape[1], axis=1)
        iq = self._gain * (iq + 1e-3 * complex_normal(self._rng, *iq.shape))
        return (iq.real.clip(-1, 1) + 1j * iq.imag.clip(-1, 1)).astype(np.complex64)

    def restore(self):
        pass


@pytest.mark.parametrize("algorithm", ["idbs", "posterior"])
@pytest.mark.parametrize(("receivers", "sample_rate_hz"), [(1, 5e6), (2, 5e6), (1, 2e7), (2, 2e7)])
def test_rows_of_real_ofdm(shared_data, figure, algorithm, receivers, sample_rate_hz):
    losses_db, named_others = [], 0
    for client, row in figure.size([(4, 4), (5, 3)], itertools.product((1, 4, 5, 7), range(6))):
        frames = np.load(shared_data / "powder" / f"client{client}.npy")[:, row]
        both = RecordedRow(frames, receivers, sample_rate_hz)
        device = Device("", "powder", "replay", both, both, 3.55e9, (3.5e9, 3.6e9))
        found = idbs_hw.align(
            device, BenchSettings(3.55e9, calibration=None), SearchSettings(algorithm)
        )
        pencils = np.exp(1j * np.outer(np.linspace(-np.pi, np.pi, 361), np.arange(4)))
        chosen, *others = np.var(
            np.vstack([both.weights, pencils]) @ both.samples[:, :8192], axis=1
        )
        losses_db.append(10 * np.log10(max(others) / chosen))
        named_others += "other_sources" in [notice.code for notice in found.notices]
    figure(median_db=np.median(losses_db), worst_db=max(losses_db), named_others=named_others)
    assert np.median(losses_db) < 0.5 and max(losses_db) < 2
    assert named_others == 0


def test_a_length_from_an_earlier_lock_is_not_taken_at_its_word():
    with idbs_hw.open_device("sim:source=noise,snr=30,seed=1") as device:
        meter = Runner(device, GIVEN).acquire()
    assert meter.samples < meter.samples_for(64) <= MAX_SAMPLES


@pytest.mark.parametrize("seed", [1, 41, 52])
def test_bursts_are_not_hidden_by_the_noise_of_their_own_edges(seed):
    keys = "elements=4,angle=45,snr=32.7,duty=0.42,period=1.77,offset=20k,drift=5"
    with idbs_hw.open_device(f"sim:{keys},seed={seed}") as device:
        found = idbs_hw.align(device, GIVEN, SearchSettings("posterior"))
        assert beam_loss_db(device) < 0.5
    assert found.snr_db == pytest.approx(32.7 + 6, abs=2)


@pytest.mark.parametrize("seed", range(3))
def test_a_wide_source_where_the_wide_beams_hear_alike(seed):
    keys = f"elements=4,angle=0,source=qpsk,bandwidth=2M,snr=40,seed={seed}"
    with idbs_hw.open_device(f"sim:{keys}") as device:
        found = idbs_hw.align(device, GIVEN, SearchSettings("posterior"))
    assert found.angle_deg == pytest.approx(0, abs=1)
    assert found.bandwidth_hz == pytest.approx(2e6, rel=0.3)
