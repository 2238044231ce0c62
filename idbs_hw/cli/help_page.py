"""A command's --help, with its options under headings and the everyday ones first."""

from typing import Any

from typer.core import TyperCommand

_EVERYDAY = "Options"
# Whatever is not listed here is an everyday option.
_HEADINGS = {
    "Saving": "--output --csv --plot --record --overwrite --store --force --from-adi --to-adi",
    "The beam": "--sector --response --equalise --beam-memory",
    "Tuning the search": "--budget --alpha --shift --restoration --condition-two --tie-db "
    "--tolerance-db --beams",
    "Reading tables": "--unit --missing --header --label-columns --variable",
    "The bench": "--sdr --board --calibration --if --rescan --pilot --samples --timeout",
    "Computing": "--workers --scheduler",
}
_EVERYDAY_IN = {"select": ("--beams", "--timeout")}
_HEADING_OF = {option: heading for heading, names in _HEADINGS.items() for option in names.split()}


class GroupedHelp(TyperCommand):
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
                sections[heading].append(record)
        for heading, records in sections.items():
            if records:
                with formatter.section(heading):
                    formatter.write_dl(records)
