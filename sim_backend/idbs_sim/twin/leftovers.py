"""The states in which other programs leave a kit, as the writes that put it there."""

from collections.abc import Iterable

from idbs_sim.twin.iio_model import Context, Key, RefusedError

_PHY, _TDD = "ad9361-phy", "iio-axi-tdd-0"
_RECEIVE_CORE, _TRANSMIT_CORE = "cf-ad9361-lpc", "cf-ad9361-dds-core-lpc"
_LTE_FILTER = "RRX 983040000 245760000 122880000 61440000 30720000 30720000\nBWRX 18000000"
_RADAR = [f"{_TDD} OUTPUT channel1 polarity=0", f"{_TDD} enable=1"]
_PA_CODES = ("on=58", "off=132")
_LNA_WRITES = ("lna_bias_on=42", "lna_bias_off=106", "bias_mem_enable=0", "lna_bias_out_enable=1")

# Each write is `DEVICE [KIND [CHANNEL]] NAME=VALUE`.
LEFTOVERS = {
    "tdd": [*_RADAR, f"{_TDD} enable=0"],
    "radar": [
        *_RADAR,
        "adf4159 OUTPUT altvoltage0 ramp_mode=single_sawtooth_burst",
        "adf4159 DEBUG adi,txdata-trigger-enable=1",
    ],
    "decimator": [f"{_RECEIVE_CORE} INPUT voltage0 sampling_frequency=3840000"],
    "interpolator": [f"{_TRANSMIT_CORE} OUTPUT voltage0 sampling_frequency=3840000"],
    "fir": [f"{_PHY} filter_fir_config={_LTE_FILTER}", f"{_PHY} INPUT out voltage_filter_fir_en=1"],
    "rx_lo": [f"{_PHY} OUTPUT altvoltage0 powerdown=1"],
    "tx_lo": [f"{_PHY} OUTPUT altvoltage1 powerdown=1"],
    "alert": [f"{_PHY} ensm_mode=alert"],
    "loopback": [f"{_PHY} DEBUG loopback=1"],
    "test_pattern": [f"{_PHY} DEBUG bist_prbs=2"],
    "ports": [
        f"{_PHY} INPUT voltage0 rf_port_select=B_BALANCED",
        f"{_PHY} OUTPUT voltage0 rf_port_select=B",
    ],
    "tracking": [f"{_PHY} INPUT voltage0 bb_dc_offset_tracking_en=0"],
    "scaled": [f"{_RECEIVE_CORE} INPUT voltage{n} calibscale=0.100000" for n in (0, 1)],
    "top_band": [f"{_PHY} OUTPUT altvoltage0 frequency=5000000000"],
    # As the constructor of pyadi-iio's CN0566 leaves a Phaser's VCTRL_1 and VCTRL_2.
    "path_open": [f"one-bit-adc-dac OUTPUT voltage{line} raw=1" for line in (6, 7)],
    "asleep": [f"{_PHY} ensm_mode=sleep"],
    "pin_control": [f"{_PHY} ensm_mode=pinctrl_fdd_indep"],
    "biased": [
        *(f"adar1000_0 OUTPUT voltage{n} pa_bias_{code}" for n in range(4) for code in _PA_CODES),
        *(f"adar1000_0 {write}" for write in _LNA_WRITES),
    ],
    "transmit_mode": [
        f"adar1000_0 {write}" for write in ("tr_source=1", "tr_spi=1", "tx_en=1", "rx_en=0")
    ],
}


def leave(names: Iterable[str], contexts: tuple[Context, Context]) -> None:
    """`contexts` are the array's and the radio's. A write that neither can take is passed over."""
    for write in (write for name in names for write in LEFTOVERS[name]):
        target, value = write.split("=")
        device, *place, attribute = target.split()
        kind, channel = [*place, "", ""][:2]
        for context in contexts:
            try:
                context.device(device).write(Key(kind, channel, attribute), value)
            except RefusedError:
                continue
