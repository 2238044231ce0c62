"""Each impairment of the simulator, measured in its samples against the value that was asked."""

import numpy as np
import pytest

import idbs_hw
from idbs_hw.numeric import power, to_db

QUIET = "ideal=on,random_phase=on,noise=off,snr=40,seed=1"
ON_BIN_HZ = 128 * 30e6 / 1024


def captures(keys, count=1, weights=(1,) * 8, samples=1024):
    """[capture, receiver, sample], with the source on bin 128 of 1024."""
    with idbs_hw.open_device(f"sim:{keys}") as device:
        device.array.load(np.array(weights, complex))
        device.radio.tune(10.4e9 - ON_BIN_HZ)
        device.radio.set_gain(20)
        return np.array([device.radio.capture(samples) for _ in range(count)])


def test_line_width():
    tone = captures(f"{QUIET},linewidth=10k", samples=1 << 18)[0, 0]
    lag = 480
    # A Lorentzian of full width W keeps exp(-π·W·τ) of its coherence after a time τ.
    coherence = abs(np.vdot(tone[:-lag], tone[lag:])) / power(tone[lag:]).sum()
    assert -np.log(coherence) / (np.pi * lag / 30e6) == pytest.approx(10e3, rel=0.15)


def test_hum_and_flicker():
    tones = captures(f"{QUIET},hum=10k,flicker=1.5", 400)[:, 0]
    offsets_hz = np.angle((tones[:, 1:] * tones[:, :-1].conj()).sum(axis=1)) / (2 * np.pi) * 30e6
    assert np.abs(offsets_hz - ON_BIN_HZ).max() == pytest.approx(10e3, rel=0.02)
    assert to_db(power(tones).mean(axis=1)).std() == pytest.approx(1.5, rel=0.1)


def test_sidebands_image_and_a_strong_spur():
    keys = f"{QUIET},sidebands=-35,image=on,image_db=-20,spur=-20"
    bins_db = to_db(
        power(np.fft.fft(captures(keys, samples=51200)[0, 0] * np.hanning(51200))) / 25600**2
    )

    def level_db(offset_hz):
        return bins_db[round(offset_hz / 30e6 * 51200)]

    assert level_db(ON_BIN_HZ + 600e3) - level_db(ON_BIN_HZ) == pytest.approx(-35, abs=0.2)
    assert level_db(-ON_BIN_HZ) - level_db(ON_BIN_HZ) == pytest.approx(-20, abs=0.2)
    assert level_db(-678e3) == pytest.approx(-20, abs=0.2)


def test_noise_ahead_of_the_weights():
    keys = "ideal=on,source=off,noise_ahead=0.9,seed=1"
    full, half, off = (captures(keys, 20, (share,) * 8).var() for share in (1, 0.5, 0))
    assert (half / full, off / full) == pytest.approx((0.1 + 0.9 / 4, 0.1), rel=0.05)
    assert captures("ideal=on,source=off,seed=1", 20).var() == pytest.approx(full, rel=0.05)


def test_an_error_belongs_to_its_phase_state():
    with idbs_hw.open_device("sim:state_error=3") as device:
        states = np.exp(2j * np.pi * np.arange(128) / 128)[:, None] * np.ones(8)
        errors = np.array([device.antennas.acting(weights) / weights for weights in states])
        assert device.antennas.acting(states[5] / 2) == pytest.approx(errors[5] * states[5] / 2)
    assert np.angle(errors, deg=True).std() == pytest.approx(3, rel=0.1)


def test_distance_and_coupling():
    def response(keys, angle_deg=0):
        with idbs_hw.open_device(f"sim:{keys},pattern=off") as device:
            return device.antennas.response(angle_deg, 10.4e9)

    # Fresnel: a point x off the axis is x² / 2d further away.
    sag_rad = np.pi * (0.049**2 - 0.007**2) / (0.028826 * 0.5)
    near = response("distance=0.5")
    assert np.angle(near[3] / near[0]) == pytest.approx(sag_rad, rel=0.01)
    assert response("distance=1e6", 35) == pytest.approx(response("angle=0", 35), abs=1e-3)
    angles_deg = np.degrees(np.arcsin(np.linspace(-0.9, 0.9, 8)))
    plain, coupled = (
        np.array([response(keys, angle_deg) for angle_deg in angles_deg])
        for keys in ("angle=0", "coupling=-16")
    )
    matrix = np.linalg.solve(plain, coupled)
    assert to_db(power(np.diagonal(matrix, 1))) == pytest.approx(-16, abs=0.01)


def test_a_key_beside_the_room_overrides_it():
    with idbs_hw.open_device("sim:room=lab,flicker=0") as device:
        assert device.scene.scenario.flicker == 0 < device.scene.scenario.linewidth
