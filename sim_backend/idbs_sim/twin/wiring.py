"""How a twin's parts are connected. The Phaser's is written out from ADI's own documents."""

from dataclasses import dataclass, field

from idbs_hw.arrays.spec import ArraySpec
from idbs_hw.board import Board
from idbs_sim.twin.board_parts import PHASER_PINS


@dataclass(frozen=True)
class Wiring:
    """`elements` gives, row by row, each one's chip label, channel and receiver.

    `lo_pins` must be at their levels for the LO to reach the mixer, and `transmit_pins` for
    anything to leave. A `lo_hz` of None means a PLL.
    """

    elements: tuple[tuple[str, int, int], ...]
    spacing_m: float
    high_side_lo: bool
    lo_hz: float | None = None
    pll_divider: int = 4
    angle_sign: int = 1
    pins: tuple[str, ...] = ()
    lo_pins: dict[str, int] = field(default_factory=dict)
    transmit_pins: dict[str, int] = field(default_factory=dict)
    transmit_channel: int | None = None
    transmits_through_array: bool = False
    has_monitor: bool = False
    rows: int = 1
    row_spacing_m: float | None = None
    positions_m: tuple[tuple[float, float], ...] | None = None

    @property
    def labels(self) -> list[str]:
        return list(dict.fromkeys(label for label, _, _ in self.elements))

    @property
    def spec(self) -> ArraySpec:
        receivers = tuple(receiver for _, _, receiver in self.elements)
        return ArraySpec(
            receivers,
            self.spacing_m,
            angle_sign=self.angle_sign,
            rows=self.rows,
            row_spacing_m=self.row_spacing_m,
            positions_m=self.positions_m,
        )


PHASER = Wiring(
    elements=(
        *(("BEAM1", channel, 1) for channel in (2, 3, 0, 1)),
        *(("BEAM0", channel, 0) for channel in (2, 3, 0, 1)),
    ),
    spacing_m=0.014,
    high_side_lo=True,
    pins=PHASER_PINS,
    lo_pins={"VCTRL_1": 1},
    transmit_pins={"VCTRL_2": 1},
    transmit_channel=1,
    has_monitor=True,
)


def wiring_of(board: Board | None) -> Wiring:
    """Any other board can only be built as its file describes it."""
    if board is None or board.name == "phaser":
        return PHASER
    places = sorted(
        (element, (chip.label, channel, chip.receiver))
        for chip in board.chips
        for channel, element in enumerate(chip.elements)
    )
    plan, transmit, layout = board.frequency_plan, board.transmit, board.array_spec
    return Wiring(
        elements=tuple(place for _, place in places),
        spacing_m=layout.spacing_m,
        rows=layout.rows,
        row_spacing_m=layout.row_spacing_m,
        positions_m=layout.positions_m,
        high_side_lo=plan.lo_side == "high",
        lo_hz=plan.lo_hz,
        pll_divider=plan.pll_divider,
        angle_sign=board.angle_sign,
        pins=tuple(board.gpio),
        transmit_pins=transmit.gpio if transmit else {},
        transmit_channel=transmit.channel if transmit else None,
        transmits_through_array=bool(transmit and transmit.output == "array"),
        has_monitor=board.monitor is not None,
    )
