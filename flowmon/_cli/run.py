"""Monitor a sensor on a serial port, and record the run.

The port may be absent or unplugged: the monitor says so, and waits for it.
"""

import argparse
import contextlib
from pathlib import Path

from flowmon._cli import options
from flowmon._cli.job_flag import add_job, load_job_flag, settings_under
from flowmon._cli.messages import tell, tell_totals
from flowmon._jobs.kept_maps import KeptMaps
from flowmon._model.errors import UserError
from flowmon._model.settings import Settings, merge_settings
from flowmon._recording.files import recordings_folder
from flowmon._recording.saved_totals import EarlierRun, learned_path, saved_totals_path
from flowmon._runtime.job_start import opening_inputs
from flowmon._runtime.live import LiveSession
from flowmon._supervision.log import logging_to

EXAMPLES = (
    "flowmon run --port /dev/ttyACM0 --diameter-mm 2.8",
    "flowmon run --config flowmon.toml --gps /dev/ttyUSB0 --mqtt mqtt://ground.local --resume",
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--port", help="the sensor: a device, or a pyserial URL such as socket://HOST:PORT")
    parser.add_argument("--baud", type=int, metavar="N", help="the sensor's baud rate (default: 921600)")
    parser.add_argument("--gps", metavar="PORT", help="an NMEA receiver, for ground speed and position")
    parser.add_argument("--gps-baud", type=int, metavar="N", help="its baud rate (default: 9600)")
    recording = parser.add_mutually_exclusive_group()
    recording.add_argument(
        "--record",
        metavar="FILE",
        help="a file or FOLDER/ to use instead of the data folder; never overwrites",
    )
    recording.add_argument("--no-record", action="store_true", help="do not record")
    parser.add_argument(
        "--max-record-mb", type=float, metavar="N", help="the most disk that recordings may take"
    )
    parser.add_argument("--resume", action="store_true", help="carry on with the totals of the last run")
    add_job(parser, "a job to start with; see 'flowmon job'")
    parser.add_argument(
        "--jobs", metavar="FOLDER", help="job files for the pilot to pick from, as on a USB stick"
    )
    options.add_config(parser)
    options.add_material(parser)
    options.add_time_unit(parser)
    options.add_id(parser)
    options.add_outputs(parser)
    options.add_sound(parser)


def main(args: argparse.Namespace) -> None:
    job = load_job_flag(args)
    settings = settings_under(job, args)
    if settings.sensor.port is None:
        raise UserError("No sensor is named. Give --port; 'flowmon ports' lists the candidates.")
    if settings.sensor.port == settings.gps.port:
        raise UserError("The sensor and the GPS have the same port. Give each its own; see 'flowmon ports'.")
    record = Path(args.record) if args.record else None
    earlier = _earlier_run(settings, record) if args.resume else None
    if earlier and settings.material.diameter_mm is None:
        settings = settings_under(job, args, earlier.settings)

    folder, can_resume = recordings_folder(settings), args.resume or not args.no_record
    kept_maps = KeptMaps(folder, settings.id) if can_resume else None
    job_inputs = opening_inputs(job, earlier, settings, kept_maps, tell)
    session = LiveSession(settings, options.is_headless(args))
    if not args.no_record:
        session.record_to(record or folder, is_folder=record is None or options.is_folder(args.record))
    if can_resume:
        session.save_totals_to(saved_totals_path(folder, settings.id))
    if earlier:
        _warn_of_new_material(earlier, settings)
        session.resume(earlier)
    session.waiting_events_folder = folder
    session.keep_learned_in(learned_path(folder, settings.id))
    session.keep_maps_in(kept_maps)
    session.send(job_inputs)
    with contextlib.nullcontext() if args.no_record else logging_to(_log_folder(args.record, folder)):
        session.run()
    for recorder in session.recorders:
        tell(recorder.outcome())
    tell_totals(session.last, settings, is_resumed=earlier is not None)


def _log_folder(record: str | None, folder: Path) -> Path:
    """Where the recording is, unless that is a pipe or a device."""
    if record is None or options.is_folder(record):
        return Path(record or folder)
    return Path(record).parent if Path(record).is_file() or not Path(record).exists() else folder


def _earlier_run(settings: Settings, record: Path | None) -> EarlierRun | None:
    from flowmon._runtime.resume import find_earlier_run

    earlier = find_earlier_run(settings, record, tell)
    if earlier is None:
        tell("There is no earlier run to resume, so the totals start from zero.")
    else:
        tell(f"Resuming the totals of {earlier.recording or 'the last run'}.")
    return earlier


def _warn_of_new_material(earlier: EarlierRun, settings: Settings) -> None:
    before = merge_settings(("The last run's settings", earlier.settings))
    if before.product_key != settings.product_key:
        tell(
            "This is another product. The earlier kilograms stay in the totals; for new totals omit --resume."
        )
