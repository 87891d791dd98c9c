"""Commands run within the test's own process, which is quicker than starting one."""

import contextlib
import io
import json

from flowmon._cli.main import main


def run(*words):
    """The exit status, the output and the messages."""
    with (
        contextlib.redirect_stdout(io.StringIO()) as output,
        contextlib.redirect_stderr(io.StringIO()) as told,
    ):
        status = main(list(map(str, words)))
    return status, output.getvalue(), told.getvalue()


def json_of(*words):
    status, output, messages = run(*words)
    assert status == 0, messages
    return json.loads(output)


def analyze(path, *flags, diameter_mm=2.8):
    return json_of("analyze", path, "--diameter-mm", diameter_mm, "--json", *flags)


def refusal(path, *flags):
    status, output, messages = run("analyze", path, "--diameter-mm", 2.8, *flags)
    assert status
    assert not output
    return messages


def warnings(result):
    return {warning["code"]: warning["text"] for warning in result["warnings"]}
