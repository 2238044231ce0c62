"""A command's --help, with the everyday options, and its --help-all, with the rest."""

from typing import Any

from typer.core import TyperCommand

from idbs_hw.wording import plural

_EVERYDAY = "Options"
# Whatever is not listed here is an everyday option.
_HEADINGS = {
    "Saving": "--output --csv --plot --record",
    "More on saving": "--overwrite --store --force --from-adi --to-adi",
    "The beam": "--sector --response --equalise --beam-memory",
    "Tuning the search": "--budget --alpha --shift --restoration --condition-two --tie-db "
    "--tolerance-db --beams --random-phase --bs-rows --ue-rows",
    "Reading tables": "--unit --missing --header --label-columns --variable",
    "The bench": "--sdr --calibration --if --rescan --pilot --samples --timeout --bandwidth",
    "The Phaser's own transmitter": "--transmit-from --transmit-gain-db",
    "Computing": "--workers --scheduler",
}
_SHORT = ("Arguments", _EVERYDAY, "Saving")
_EVERYDAY_IN = {"select": ("--beams",), "simulate": ("--alpha", "--budget")}
# They still work, under the names that come first.
_FORMER_NAMES = (", --source-gain-db", ", --source")
_HEADING_OF = {option: heading for heading, names in _HEADINGS.items() for option in names.split()}


class GroupedHelp(TyperCommand):
    _shows_all = False

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        self._shows_all = "--help-all" in args
        return super().parse_args(ctx, ["--help"] if self._shows_all else args)

    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[tuple[str, str]]] = {
            heading: [] for heading in ("Arguments", _EVERYDAY, *_HEADINGS)
        }
        for parameter in self.get_params(ctx):
            if record := parameter.get_help_record(ctx):
                is_argument = parameter.param_type_name == "argument"
                heading = (
                    "Arguments" if is_argument else _HEADING_OF.get(parameter.opts[0], _EVERYDAY)
                )
                if parameter.opts[0] in _EVERYDAY_IN.get(self.name or "", ()):
                    heading = _EVERYDAY
                names, meaning = record
                for former in _FORMER_NAMES:
                    names = names.replace(former, "")
                sections[heading].append((names, meaning))
        left_out = [] if self._shows_all else [name for name in sections if name not in _SHORT]
        if count := sum(len(sections.pop(heading)) for heading in left_out):
            sections[_EVERYDAY].append(("--help-all", f"Show {plural(count, 'more option')}."))
        for heading, records in sections.items():
            if records:
                with formatter.section(heading):
                    formatter.write_dl(records)
