"""Board files: the chips, wiring and frequency plan of an ADAR1000 array."""

from functools import cache
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, StringConstraints, model_validator

from idbs_hw.arrays.spec import ArraySpec
from idbs_hw.errors import InputError
from idbs_hw.files.schema import AnyCase, FieldError, Hertz, Number, Sign, Strict
from idbs_hw.files.yaml_file import read_yaml
from idbs_hw.limits import MAX_ELEMENTS
from idbs_hw.parsing import quoted

FORMAT, VERSION = "idbs-board", 2
CHANNELS_PER_CHIP = 4
RADIO_RANGE_HZ = (70e6, 6e9)
_BIAS_STEP_V = 0.019
_GRID_KEYS = ("spacing_mm", "row_spacing_mm", "columns", "rows")
_PRESET_FOLDER = Path(__file__).parent / "boards"

Label = Annotated[str, StringConstraints(pattern=r"^[A-Za-z0-9_.-]{1,64}$")]
Frequency = Annotated[Hertz, Field(ge=1e6, le=1e12)]
Level = Annotated[int, Field(ge=0, le=1)]
Count = Annotated[int, Field(ge=1, le=MAX_ELEMENTS)]
Spacing = Annotated[Number, Field(ge=1, le=1000)]
Place = Annotated[Number, Field(ge=-10_000, le=10_000)]
BiasVolts = Annotated[Number, Field(ge=-4.8, le=0)]


class Chip(Strict):
    """`elements` is the element, counted from 1, on each of the channels voltage0 to voltage3."""

    label: Label
    elements: tuple[int, int, int, int]
    receiver: Level = 0


class FrequencyPlan(Strict):
    """One mixer between array and radio. Its LO is fixed at `lo_hz`, or comes from an ADF4159."""

    lo_side: Annotated[Literal["high", "low"], AnyCase]
    lo_hz: Frequency | None = None
    pll: Annotated[Literal["adf4159"], AnyCase] | None = None
    pll_divider: Annotated[int, Field(ge=1, le=64)] = 4
    lo_range_hz: tuple[Frequency, Frequency] | None = None
    if_hz: tuple[Frequency, ...] = ()

    @model_validator(mode="after")
    def _one_source_of_lo(self) -> Self:
        if (self.lo_hz is None) == (self.pll is None):
            raise FieldError("give either lo_hz, for a fixed LO, or pll.")
        if self.pll and not (self.if_hz and self.lo_range_hz):
            raise FieldError("a PLL needs if_hz and lo_range_hz. Add them.", "pll")
        return self

    def tuning_hz(self, centre_hz: float, wanted_hz: float | None = None) -> tuple[float, float]:
        """The LO and the radio frequency that put `centre_hz` on 0 Hz.

        A PLL takes the wanted IF, or else the first that it can reach, so that the radio is seldom
        retuned: that may shift the phase between its receivers.
        """
        if self.lo_hz is not None:
            choices_hz = [self._side * (self.lo_hz - centre_hz)]
        else:
            choices_hz = [*filter(None, [wanted_hz]), *self.if_hz]
        for if_hz in choices_hz:
            if self.reaches(centre_hz, if_hz):
                return centre_hz + self._side * if_hz, if_hz
        raise InputError(
            f"The board's frequency plan cannot reach {centre_hz / 1e9:.6g} GHz. "
            "Check the frequency and its unit, as in 10.4GHz."
        )

    def reaches(self, centre_hz: float, if_hz: float) -> bool:
        lowest, highest = self.lo_range_hz or (0, float("inf"))
        in_range = lowest <= centre_hz + self._side * if_hz <= highest
        return in_range and RADIO_RANGE_HZ[0] <= if_hz <= RADIO_RANGE_HZ[1]

    @property
    def _side(self) -> int:
        return 1 if self.lo_side == "high" else -1


class Bias(Strict):
    """A wrong bias destroys amplifiers, so none is guessed: what is not given stays off."""

    rx_lna_code: Annotated[int, Field(ge=0, le=15)] | None = None
    rx_vga_vm_code: Annotated[int, Field(ge=0, le=127)] | None = None
    tx_driver_code: Annotated[int, Field(ge=0, le=7)] | None = None
    tx_vga_vm_code: Annotated[int, Field(ge=0, le=127)] | None = None
    lna_self_biased: bool = False
    lna_on_v: BiasVolts | None = None
    lna_off_v: BiasVolts | None = None
    pa_on_v: BiasVolts | None = None
    pa_off_v: BiasVolts | None = None

    @model_validator(mode="after")
    def _voltages_are_safe(self) -> Self:
        for part in ("lna", "pa"):
            on_v, off_v = getattr(self, f"{part}_on_v"), getattr(self, f"{part}_off_v")
            if (on_v is None) != (off_v is None):
                raise FieldError(f"give both {part}_on_v and {part}_off_v, or neither.")
            if on_v is not None and off_v > on_v:
                raise FieldError(
                    f"{off_v:g} V is above {part}_on_v, so the amplifier would conduct harder "
                    "when it is off. Give the more negative voltage here.",
                    f"{part}_off_v",
                )
        if self.pa_on_v is not None and self.pa_on_v > -_BIAS_STEP_V:
            raise FieldError(
                "at 0 V a PA conducts fully. Give its data sheet's gate voltage.", "pa_on_v"
            )
        if self.lna_self_biased and self.lna_on_v is not None:
            raise FieldError("a self-biased LNA takes no voltage. Remove one.", "lna_self_biased")
        return self


class Transmit(Strict):
    """`gpio` holds the pin levels while transmitting; the board's own return on muting."""

    output: Annotated[Literal["array", "sma"], AnyCase]
    channel: Level = 0
    gpio: dict[Label, Level] = Field(default_factory=dict)

    @property
    def outputs(self) -> dict[str, dict[str, int]]:
        """The levels that choose each connector, on a board with a Phaser's switch."""
        has_switch = self.output == "sma" and "TX_SW" in self.gpio
        return {"out1": {"TX_SW": 1}, "out2": {"TX_SW": 0}} if has_switch else {}


class Board(Strict):
    """A panel has `rows`, or `columns`, or both, and its elements count row by row.
    `positions_mm` gives each element's x and y instead, for any other layout."""

    name: Label
    spacing_mm: Spacing | None = None
    rows: Count | None = None
    columns: Count | None = None
    row_spacing_mm: Spacing | None = None
    positions_mm: tuple[tuple[Place, Place], ...] | None = None
    carrier_hz: Frequency
    band_hz: tuple[Frequency, Frequency]
    angle_sign: Sign = 1
    chips: Annotated[
        tuple[Chip, ...], Field(min_length=1, max_length=MAX_ELEMENTS // CHANNELS_PER_CHIP)
    ]
    frequency_plan: FrequencyPlan
    gpio: dict[Label, Level] = Field(default_factory=dict)
    bias: Bias = Field(default_factory=Bias)
    transmit: Transmit | None = None
    monitor: Annotated[Literal["cn0566"], AnyCase] | None = None

    @model_validator(mode="after")
    def _wiring_is_whole(self) -> Self:
        unwired = set(range(1, CHANNELS_PER_CHIP * len(self.chips) + 1))
        total, labels = len(unwired), [chip.label.lower() for chip in self.chips]
        for index, chip in enumerate(self.chips):
            if chip.label.lower() in labels[:index]:
                raise FieldError(
                    f"{chip.label} is on two chips. Rename one.", "chips", index, "label"
                )
            for element in chip.elements:
                if element not in unwired:
                    raise FieldError(
                        f"element {element} is wired twice or does not exist. "
                        f"Use each of 1 to {total} once.",
                        *("chips", index, "elements"),
                    )
                unwired.remove(element)
        if all(chip.receiver for chip in self.chips):
            raise FieldError("no chip feeds receiver 0. Count from 0.", "chips", 0, "receiver")
        if self.transmit and (unset := self.transmit.gpio.keys() - self.gpio.keys()):
            raise FieldError(
                f"{min(unset)} has no level to return to. List it in the board's gpio too.",
                *("transmit", "gpio"),
            )
        return self

    @model_validator(mode="after")
    def _layout_is_whole(self) -> Self:
        given = [key for key in _GRID_KEYS if getattr(self, key) is not None]
        if self.positions_mm is not None and given:
            raise FieldError("positions_mm already places the elements. Remove one.", given[0])
        if self.positions_mm is None and self.spacing_mm is None:
            raise FieldError("it is missing. Add it, or positions_mm.", "spacing_mm")
        total = CHANNELS_PER_CHIP * len(self.chips)
        if self.columns and self.columns * self._rows != total:
            raise FieldError(
                f"the chips have {total} elements, and rows times columns must be that.", "columns"
            )
        if self.row_spacing_mm and self._rows == 1:
            raise FieldError("there is only one row. Give rows too.", "row_spacing_mm")
        try:
            _ = self.array_spec
        except InputError as error:
            raise FieldError(str(error), given[-1] if given else "positions_mm") from None
        return self

    @property
    def _rows(self) -> int:
        total = CHANNELS_PER_CHIP * len(self.chips)
        return self.rows or total // (self.columns or total)

    @model_validator(mode="after")
    def _band_is_reachable(self) -> Self:
        low, high = self.band_hz
        if not low <= self.carrier_hz <= high:
            raise FieldError("it lies outside band_hz. Correct one of them.", "carrier_hz")
        try:
            # A scan's outermost tunings lie a little beyond the band.
            for edge_hz in (low - 15e6, high + 15e6):
                self.frequency_plan.tuning_hz(edge_hz)
        except InputError as error:
            raise FieldError(str(error), "band_hz") from None
        return self

    @property
    def array_spec(self) -> ArraySpec:
        wiring = sorted(
            (element, chip.receiver) for chip in self.chips for element in chip.elements
        )
        receivers = tuple(receiver for _, receiver in wiring)
        if self.positions_mm is not None:
            positions_m = [(x / 1000, y / 1000) for x, y in self.positions_mm]
            return ArraySpec.at_positions(receivers, positions_m, angle_sign=self.angle_sign)
        assert self.spacing_mm
        return ArraySpec(
            receivers,
            self.spacing_mm / 1000,
            angle_sign=self.angle_sign,
            rows=self._rows,
            row_spacing_m=self.row_spacing_mm and self.row_spacing_mm / 1000,
        )


def preset_names() -> list[str]:
    return sorted(path.stem for path in _PRESET_FOLDER.glob("*.yaml"))


def preset_path(name: str) -> Path:
    if name not in preset_names():
        raise InputError(
            f"{quoted(name)} is neither a file nor a preset. "
            f"The presets are {', '.join(preset_names())}."
        )
    return _PRESET_FOLDER / f"{name}.yaml"


@cache
def preset(name: str) -> Board:
    return read_yaml(preset_path(name), Board, FORMAT, VERSION)


def load_board(name_or_path: Path | str) -> Board:
    """A preset by its name, or a board file."""
    path = Path(name_or_path)
    if str(name_or_path) in preset_names() or not (path.suffix or path.exists()):
        return preset(str(name_or_path))
    return read_yaml(path, Board, FORMAT, VERSION)
