"""Both ends of a link from one computer: each is aligned in turn, while the other holds a beam."""

from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal, Unpack

from pydantic import TypeAdapter

from idbs_hw.api.keywords import applied, public
from idbs_hw.api.shown import Shown
from idbs_hw.arrays.wide_beams import flat_beam
from idbs_hw.bench.progress import Observer, Progress
from idbs_hw.bench.rig import Rig
from idbs_hw.bench.settings import BenchSettings
from idbs_hw.device import Device
from idbs_hw.errors import InputError, NoSignalError
from idbs_hw.files.disk import write_atomically
from idbs_hw.notices import Notice, Warned
from idbs_hw.procedures.align import AlignKeywords, align
from idbs_hw.procedures.alignment import Alignment
from idbs_hw.procedures.runner import Runner
from idbs_hw.readings.far_end import FarEnd
from idbs_hw.search.base import SearchSettings

# From this SNR on, a second search gains under 0.1 dB, unless the first had one of these doubts.
_SURE_SNR_DB = 20
_DOUBTS = {"budget", "rough_wavefront", "unexplained", "weak_source"}
# Each end steers for the frequency that is heard, so this only catches a mistake.
_SAME_CARRIER_SHARE = 0.1
_OTHER = {"receiver": "sender", "sender": "receiver"}


@dataclass(frozen=True, repr=False)
class LinkAlignment(Shown, Warned):
    """Each end's last alignment. `captures` counts all that were taken, and `snr_db` is through
    both final beams."""

    receiver: Alignment
    sender: Alignment
    captures: int
    snr_db: float
    warnings: tuple[str, ...]
    status: Literal["aligned"] = "aligned"
    format: Literal["idbs-link"] = "idbs-link"
    version: Literal[1] = 1

    def save(self, path: Path | str) -> None:
        write_atomically(Path(path), TypeAdapter(LinkAlignment).dump_json(self) + b"\n")


@public
def align_link(
    receiver: Device,
    sender: Device,
    bench: BenchSettings | None = None,
    search: SearchSettings | None = None,
    observer: Observer | None = None,
    **options: Unpack[AlignKeywords],
) -> LinkAlignment:
    """Point both arrays at each other. The sender must be transmitting; we only set its array.

    Settings that describe an array, such as its sector and calibration, are the receiver's.
    """
    settings = applied(options, bench, BenchSettings()), applied(options, search, SearchSettings())
    _join(receiver, sender)
    link = _Link(receiver, sender, *settings, observer)
    first, contact = link.make_contact()
    found = {first: contact, _OTHER[first]: (last := link.align(_OTHER[first]))}
    is_doubted = any(notice.code in _DOUBTS for notice in found[first].notices)
    if is_doubted or found[first].snr_db < _SURE_SNR_DB:
        found[first] = last = link.align(first)
    warnings = tuple(
        Notice(notice.code, f"At the {end}: {notice.statement}", notice.remedy)
        for end in ("receiver", "sender")
        for notice in found[end].notices
        if end == "receiver" or notice not in found["receiver"].notices
    )
    return LinkAlignment(found["receiver"], found["sender"], link.captures, last.snr_db, warnings)


def _join(receiver: Device, sender: Device) -> None:
    if sender is receiver:
        raise InputError("The sender is the receiver itself. Give a device for each end.")
    if abs(sender.carrier_hz / receiver.carrier_hz - 1) > _SAME_CARRIER_SHARE:
        raise InputError(
            f"The sender is for {sender.carrier_hz / 1e9:g} GHz, and the receiver for "
            f"{receiver.carrier_hz / 1e9:g} GHz. Give both the same carrier_hz."
        )
    if receiver.hear_sender:
        receiver.hear_sender(sender)
    elif not sender.traits.is_users_code:
        raise InputError(
            "The sender must be a custom device, as py:FILE, or both ends must be sim:. "
            "For two ADAR1000 boards, use `idbs-hw link`."
        )


class _Link:
    def __init__(
        self,
        receiver: Device,
        sender: Device,
        bench: BenchSettings,
        search: SearchSettings,
        observer: Observer | None,
    ) -> None:
        self._search, self._observer, self._far_end = search, observer, FarEnd(sender, receiver)
        self._devices = {"receiver": receiver, "sender": self._far_end.device}
        of_the_signal = ("frequency_hz", "samples", "budget", "pilot", "if_hz", "bandwidth_hz")
        at_sender = BenchSettings(
            calibration=sender.memory.calibration(),
            **{name: getattr(bench, name) for name in of_the_signal},
        )
        self._settings = {"receiver": bench, "sender": at_sender}
        self._progress, self._earlier_captures = Progress(), 0

    @property
    def captures(self) -> int:
        return self._earlier_captures + self._progress.captures

    def align(self, end: str) -> Alignment:
        try:
            found = align(self._devices[end], self._settings[end], self._search, self._observe)
        except NoSignalError as error:
            raise NoSignalError(f"At the {end}: {error}", self.captures) from None
        if end == "receiver":
            self._far_end.combine(found.receiver_weights)
        # The other end must not take another emitter, and need not scan again.
        self._settings = {
            each: replace(settings, frequency_hz=found.frequency_hz)
            for each, settings in self._settings.items()
        }
        return found

    def make_contact(self) -> tuple[str, Alignment]:
        """Align one end, while the other holds a wide beam, or else a pencil that is heard."""
        # In the paper it is the sender that holds the wide beam.
        holder = min(
            ("sender", "receiver"), key=lambda end: self._devices[end].array.spec.only_steers
        )
        rig, listener = Rig(self._devices[holder], self._settings[holder]), _OTHER[holder]
        frequency_hz = rig.settings.frequency_hz or rig.device.carrier_hz
        aperture = rig.aperture(frequency_hz)
        if not rig.spec.only_steers:
            rig.receiver.load(flat_beam(aperture.model, aperture.span, phase_only=True))
            with suppress(NoSignalError):
                return listener, self.align(listener)
        # A quick look needs to know where to listen, and is no use where a wide beam was too weak.
        knows_where = rig.settings.frequency_hz or rig.device.traits.reads_levels
        is_quick = rig.spec.only_steers and knows_where
        for position in sorted(aperture.codebook, key=abs):
            rig.receiver.load(aperture.model.steer(position))
            runner = Runner(self._devices[listener], self._settings[listener], self._observe)
            with suppress(NoSignalError):
                finder = runner.finder
                if lock := finder.find_again(frequency_hz) if is_quick else finder.find(None):
                    # That was the best of several beams, so the holder has the more to gain.
                    runner.receiver.load(lock.beam)
                    return holder, self.align(holder)
        raise NoSignalError(
            "The receiver heard the sender through no pair of beams. Check that the sender is "
            "transmitting, that the arrays face each other, and that both take their beams.",
            self.captures,
        )

    def _observe(self, progress: Progress) -> None:
        if progress is not self._progress:
            self._progress, self._earlier_captures = progress, self.captures
        if self._observer:
            self._observer(progress)
