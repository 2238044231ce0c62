"""Undoing what other programs leave in an AD936x. An attribute that it lacks is passed over."""

from typing import Any, NamedTuple

_PHY, _RECEIVE_CORE, _TRANSMIT_CORE = "ad9361-phy", "cf-ad9361-lpc", "cf-ad9361-dds-core-lpc"
_RECEIVE_LO, _TRANSMIT_LO = "altvoltage0", "altvoltage1"
_IQ_CHANNELS = [f"voltage{index}" for index in range(4)]


class _Setting(NamedTuple):
    """With no `channel`, it is an attribute or a debug attribute of the device itself."""

    device: str
    channel: str | None
    name: str
    value: str


_RECEIVE = [
    _Setting(_PHY, None, "loopback", "0"),
    _Setting(_PHY, None, "bist_prbs", "0"),
    _Setting(_PHY, None, "bist_tone", "0 0 0 0"),
    _Setting(_PHY, _RECEIVE_LO, "powerdown", "0"),
    *(
        _Setting(_PHY, "voltage0", f"{name}_tracking_en", "1")
        for name in ("quadrature", "rf_dc_offset", "bb_dc_offset")
    ),
]
_TRANSMIT = [_Setting(_PHY, _TRANSMIT_LO, "powerdown", "0")]


def _as_a_pluto_is_wired(lo: str, port: str, core: str) -> list[_Setting]:
    """Another radio may use other ports, an external LO or trimmed channels on purpose."""
    return [
        _Setting(_PHY, lo, "external", "0"),
        _Setting(_PHY, "voltage0", "rf_port_select", port),
        *(_Setting(core, channel, "calibscale", "1.000000") for channel in _IQ_CHANNELS),
        *(_Setting(core, channel, "calibphase", "0.000000") for channel in _IQ_CHANNELS),
    ]


def prepare_to_receive(context: Any, sample_rate_hz: float) -> None:
    """Call this once the transceiver has its sample rate, and its transmitter is muted."""
    # It also reads fdd while its pins are in control, and they may hold the receiver off.
    if mode := context.find_device(_PHY).attrs.get("ensm_mode"):
        mode.value = "fdd"
    own = _as_a_pluto_is_wired(_RECEIVE_LO, "A_BALANCED", _RECEIVE_CORE)
    _ensure(context, _RECEIVE + own * _is_pluto(context), transmit=False)
    _use_full_rate(context.find_device(_RECEIVE_CORE), False, sample_rate_hz)
    _release_tdd_engine(context)


def prepare_to_transmit(context: Any, sample_rate_hz: float) -> None:
    own = _as_a_pluto_is_wired(_TRANSMIT_LO, "A", _TRANSMIT_CORE)
    _ensure(context, _TRANSMIT + own * _is_pluto(context), transmit=True)
    _use_full_rate(context.find_device(_TRANSMIT_CORE), True, sample_rate_hz)


def wake(context: Any) -> None:
    """Asleep, it refuses every gain and rate. In `alert` it takes them, and still sends nothing."""
    mode = context.find_device(_PHY).attrs.get("ensm_mode")
    if mode and mode.value.strip() == "sleep":
        mode.value = "alert"


def reset_if_time_division(context: Any) -> bool:
    """Only a reset leaves that mode. Returns whether there was one, which undoes every setting."""
    phy = context.find_device(_PHY)
    modes, switch = "ensm_mode_available", "adi,frequency-division-duplex-mode-enable"
    is_needed = (
        modes in phy.attrs
        and switch in phy.debug_attrs
        and "fdd" not in phy.attrs[modes].value.split()
    )
    if is_needed:
        phy.debug_attrs[switch].value = phy.debug_attrs["initialize"].value = "1"
    return is_needed


def _is_pluto(context: Any) -> bool:
    return "pluto" in context.attrs.get("hw_model", "").lower()


def _ensure(context: Any, settings: list[_Setting], transmit: bool) -> None:
    """Only what differs is written, since some firmware locks an attribute at its right value."""
    for setting in settings:
        device = context.find_device(setting.device)
        attributes = device.attrs | device.debug_attrs
        if setting.channel:
            output = transmit or setting.channel.startswith("alt")
            attributes = getattr(device.find_channel(setting.channel, output), "attrs", {})
        attribute = attributes.get(setting.name)
        if attribute and attribute.value.split()[:1] != setting.value.split()[:1]:
            attribute.value = setting.value


def _use_full_rate(core: Any, output: bool, sample_rate_hz: float) -> None:
    """A Pluto's FPGA can divide the rate by 8, behind the transceiver's back."""
    attributes = getattr(core.find_channel("voltage0", output), "attrs", {})
    rate = attributes.get("sampling_frequency")
    if rate and float(rate.value) < sample_rate_hz / 2:
        offered = attributes.get("sampling_frequency_available")
        rates = offered.value.strip("[] ").split() if offered else [f"{sample_rate_hz:.0f}"]
        rate.value = max(rates, key=float)


def _release_tdd_engine(context: Any) -> None:
    """Radar programs leave the engine gating the receive DMA, so that no buffer ever fills.

    Its channels idle at their polarity, which only switching it on takes up. So the polarity that
    reads back proves nothing, and this always writes. `adi.tddn` is not used, as it shares one
    list of channels among all of its instances.
    """
    engine = context.find_device("iio-axi-tdd-0")
    if engine is None:
        return
    engine.attrs["enable"].value = "0"
    # As a Pluto boots: channel 1 lets the receiver run, and channel 2 does not reset the sender.
    channels = sorted(engine.channels, key=lambda channel: channel.id)
    for channel, polarity in zip(channels[1:], "10", strict=False):
        channel.attrs["polarity"].value = polarity
    for enable in "10":
        engine.attrs["enable"].value = enable
