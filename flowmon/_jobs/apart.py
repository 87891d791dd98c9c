"""Loads a job in a process of its own, which can neither hold up a reading nor take the monitor down."""

import contextlib
import os
import subprocess
import sys
from pathlib import Path

import msgspec

from flowmon._jobs.job_file import load_job
from flowmon._jobs.loaded_job import LoadedJob
from flowmon._model.errors import UserError
from flowmon._supervision.log import log

_PATIENCE_S = 300.0  # a small board takes a tenth of this for the largest map that was tried


def load_apart(path: Path) -> LoadedJob:
    # -P and the path make it this very flowmon, whatever the current folder holds.
    paths = [str(Path(__file__).parents[2]), *filter(None, [os.environ.get("PYTHONPATH")])]
    try:
        done = subprocess.run(
            [sys.executable, "-P", "-m", __name__, str(path)],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(paths)},
            timeout=_PATIENCE_S,
            check=False,
        )
    except subprocess.TimeoutExpired as error:
        raise UserError(f"{path} did not load in {_PATIENCE_S:g} s. Check the stick.") from error
    if done.returncode:
        log.error(
            "Loading %s ended with %d: %s",
            path,
            done.returncode,
            done.stderr[-4000:].decode("ascii", "replace"),
        )
        raise UserError(f"{path} could not be loaded. Check it with 'flowmon job' on another computer.")
    answer: LoadedJob | bytes = msgspec.msgpack.decode(done.stdout, type=LoadedJob | bytes)
    if isinstance(answer, bytes):
        raise UserError(answer.decode(errors="replace"))
    return answer


def _answer(path: Path) -> None:
    with contextlib.suppress(AttributeError, OSError):  # Windows has no such call
        os.nice(10)
    answer: LoadedJob | bytes
    try:
        answer = load_job(path, "the stick")
    except UserError as error:
        answer = str(error).encode(errors="replace")
    sys.stdout.buffer.write(msgspec.msgpack.encode(answer))


if __name__ == "__main__":
    _answer(Path(sys.argv[1]))
