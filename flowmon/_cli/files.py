"""The FILE of a command, and the settings that go with it."""

import argparse
from pathlib import Path

from flowmon._cli import options
from flowmon._cli.table_flags import add_table_flags, table_options
from flowmon._model.settings import Settings
from flowmon._sources.capture import Capture, open_capture


def add_file(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file",
        type=Path,
        metavar="FILE",
        help="a recording, a raw byte dump, a table or a logic analyser's capture",
    )
    options.add_config(parser)
    options.add_material(parser)
    add_table_flags(parser)


def open_with_settings(args: argparse.Namespace) -> tuple[Capture, Settings]:
    capture = open_capture(args.file, table_options(args))
    return capture, options.load_settings(args, capture.stored_settings)
