"""Opens the FILE of a command, with the settings that go with it."""

import argparse

from flowmon._cli import options
from flowmon._model.settings import Settings
from flowmon._sources.capture import Capture, open_capture


def open_with_settings(args: argparse.Namespace) -> tuple[Capture, Settings]:
    from flowmon._decode.table.options import TableOptions

    capture = open_capture(args.file, TableOptions(time_unit=options.load_settings(args).sensor.time_unit))
    return capture, options.load_settings(args, capture.stored_settings)
