"""The entry point: picks the command, and turns a user's mistake into one message."""

import argparse
import contextlib
import gc
import importlib
import io
import os
import sys
import time
from collections.abc import Sequence
from typing import NoReturn

from flowmon import __version__
from flowmon._model.errors import UserError
from flowmon._runtime.start_up import loading_code

# Each has a module of its name here, with EXAMPLES, add_arguments(parser) and main(args).
COMMANDS = {
    "demo": "fly a simulated flight through the real reader, cockpit and broker",
    "run": "monitor a sensor on a serial port",
    "replay": "play a recording, dump, table or capture through the monitor",
    "analyze": "give the results for a whole file, and check the sensor",
    "calibrate": "find the diameter and the mass scale from a recording and a weighed load",
    "job": "check a job file, and give its area, the product needed and a map",
    "report": "write the record of each job as a web page, CSV and map files",
    "ground": "watch every aircraft on a broker",
    "ports": "list the serial ports and what each is sending",
    "sound": "play and name each of the cockpit's sounds",
    "simulate": "act as a sensor, to a file or a virtual port",
    "study": "repeat the paper's simulation study",
    "accuracy": "measure the error of the count and the kilograms, by simulation",
}
_READ_ON_CONSOLE_S = 5.0


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        _complain(f"{self.prog}: {message}. See '{self.prog} --help'.", self.prog == "flowmon run")
        self.exit(2)


def _build_parser(chosen: str | None) -> argparse.ArgumentParser:
    layout = argparse.RawDescriptionHelpFormatter
    parser = _Parser(
        prog="flowmon",
        description="A real-time monitor of granular flow for aerial spreaders.",
        epilog="examples:\n  flowmon demo\n  flowmon run --port /dev/ttyACM0 --diameter-mm 2.8",
        formatter_class=layout,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"flowmon {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")
    for name, summary in COMMANDS.items():
        if chosen in COMMANDS and name != chosen:
            continue
        command = commands.add_parser(name, help=summary, formatter_class=layout, allow_abbrev=False)
        if name == chosen:
            module = importlib.import_module(f"flowmon._cli.{name}")
            command.description = module.__doc__
            command.epilog = "examples:\n" + "\n".join(f"  {line}" for line in module.EXAMPLES)
            module.add_arguments(command)
            command.set_defaults(main=module.main)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    # The arrays here are too small to gain from a thread pool, which takes time to start.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(50_000)  # at the default of 700, a tenth of the start-up goes on collections
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # λ and Â in a console that lacks them
    words = list(sys.argv[1:] if argv is None else argv)
    is_run = words[:1] == ["run"]
    try:
        with loading_code() if argv is None else contextlib.nullcontext():  # a caller keeps its collector
            parser = _build_parser(words[0] if words else None)
        args, unknown = parser.parse_known_args(words)
        if unknown:
            parser.prog += f" {args.command}" if args.command else ""
            parser.error(f"it does not take {' '.join(unknown)}")
        if args.command is None:
            parser.print_help()
        else:
            args.main(args)
        sys.stdout.flush()
    except UserError as error:
        _complain(f"flowmon: {error}", is_run)
        return 1
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        _drop_output()  # its reader has all it wants
    except OSError as error:
        place = error.filename or "the disks that it reads and writes"
        _complain(f"flowmon: {error.strerror or error}. Check {place}.", is_run)
        _drop_output()
        return 1
    except Exception as error:
        if is_run:
            _tell_pilot(
                f"flowmon failed with {type(error).__name__}. Its log and the journal have the cause."
            )
        raise
    return 0


def _complain(text: str, is_run: bool) -> None:
    print(text, file=sys.stderr)
    if is_run:
        _tell_pilot(text)


def _tell_pilot(text: str) -> None:
    """A service sends its messages to the journal, and its pilot has only the screen."""
    with contextlib.suppress(OSError, KeyboardInterrupt):
        if sys.stdout.isatty() and not sys.stderr.isatty():
            print(text, flush=True)
            if "JOURNAL_STREAM" in os.environ:  # systemd may clear the console when the process ends
                time.sleep(_READ_ON_CONSOLE_S)


def _drop_output() -> None:
    """Python would otherwise try to flush it again at exit."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
