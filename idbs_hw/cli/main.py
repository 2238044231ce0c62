"""The entry point: it lists the commands, and turns every ending into a message and a status."""

import os
import sys
from collections.abc import Sequence
from typing import Annotated, Any

import typer

from idbs_hw import __version__
from idbs_hw.cli import (
    aligning,
    calibrating,
    emulators,
    inspecting,
    linking,
    output,
    selecting,
    shaping,
    studies,
    surveying,
    viewing,
)
from idbs_hw.cli.groups import with_groups
from idbs_hw.cli.help_page import GroupedHelp
from idbs_hw.errors import IdbsError, InputError
from idbs_hw.interrupts import termination_as_interrupt

INTERRUPTED = 130
_COMMANDS = (
    aligning.align,
    viewing.view,
    aligning.track,
    shaping.scan,
    shaping.steer,
    selecting.select,
    aligning.compare,
    calibrating.doctor,
    calibrating.calibrate,
    surveying.pattern,
    surveying.evaluate,
    linking.transmit,
    linking.link,
    studies.simulate,
    studies.reproduce,
    inspecting.show,
    inspecting.board,
    emulators.twin,
    emulators.turntable,
)


def _print_version(wanted: bool) -> None:
    if wanted:
        output.emit({"status": "ok", "version": __version__}, f"idbs-hw {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version.")
    ] = False,
) -> None:
    """Point an SDR phased array at a source, in a handful of captures.

    \b
    Without a board:   idbs-hw view --device sim:angle=20
    On a new Phaser:   idbs-hw doctor --device ip:phaser.local
                       then calibrate, then align, with the same --device

    \b
    Exit status: 0 done, 1 a check fell short, 2 bad input,
    3 device or link fault, 4 no signal, 130 interrupted.
    """


def build_app(only: str | None = None) -> typer.Typer:
    """With `only`, the other commands get their help line and no options, which is quicker."""
    app = typer.Typer(
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    app.callback()(_root)
    for command in _COMMANDS:
        wanted = only in (None, command.__name__)
        app.command(command.__name__, help=command.__doc__, cls=GroupedHelp)(
            with_groups(command) if wanted else lambda: None
        )
    return app


def run(arguments: Sequence[str]) -> int:
    output.begin(as_json="--json" in arguments)
    name = next((word for word in arguments if not word.startswith("-")), "")
    try:
        with termination_as_interrupt():
            app = build_app(only=name)
            status = app(list(arguments) or ["--help"], prog_name="idbs-hw", standalone_mode=False)
    except typer.TyperException as error:
        command = (
            f"idbs-hw {name}" if name in (known.__name__ for known in _COMMANDS) else "idbs-hw"
        )
        problem = " ".join(error.format_message().split()).rstrip(".")
        return _fail(InputError(f"{problem}. See `{command} --help`."))
    except IdbsError as error:
        return _fail(error)
    except OSError as error:
        return _fail(InputError(f"{error}. Check the path and its permissions."))
    except (KeyboardInterrupt, typer.Abort):
        status = INTERRUPTED
    if status == INTERRUPTED:
        output.fail({"status": "error", "message": "Interrupted."})
    return status or 0


def _fail(error: IdbsError) -> int:
    details: dict[str, Any] = {"status": error.status, "message": str(error)}
    if hasattr(error, "captures"):
        details["captures"] = error.captures
    output.fail(details)
    return error.exit_status


def main() -> None:
    # These matrices are small: extra BLAS threads only slow them, and the import of NumPy.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    sys.exit(run(sys.argv[1:]))
