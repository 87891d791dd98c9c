import asyncio
import threading

import pytest

from flowmon._supervision import log as diagnostics
from flowmon._supervision.log import LOG_NAME, MAX_LOG_BYTES, keep_secret, log, log_failure, logging_to
from flowmon._supervision.supervisor import supervise, supervised_thread


@pytest.fixture(autouse=True)
def no_secrets(monkeypatch):
    monkeypatch.setattr(diagnostics, "_secrets", set())


def test_a_thread_that_dies_shows_its_cause_and_is_started_again(tmp_path):
    healths, divisors, results = [], [4, 0], []
    thread = supervised_thread(
        "The adder", lambda: results.append(8 // divisors.pop()), healths.append, threading.Event()
    )
    with logging_to(tmp_path):
        thread.start()
        thread.join(30)
    assert results == [2]
    assert [(one.status, "The adder failed (ZeroDivisionError" in one.detail) for one in healths] == [
        ("failed", True)
    ]
    assert "Traceback" in (tmp_path / LOG_NAME).read_text()


@pytest.mark.parametrize("error", [ExceptionGroup("tasks", [KeyError("mid")]), asyncio.CancelledError("mid")])
def test_a_task_is_started_again_until_it_is_cancelled(error):
    healths, errors = [], [error]

    async def main():
        working = asyncio.Event()

        async def work():
            if errors:
                raise errors.pop()
            working.set()
            await asyncio.Event().wait()

        task = asyncio.create_task(supervise("The link", work, healths.append))
        await working.wait()
        task.cancel()
        await asyncio.wait([task])
        return task.cancelled()

    assert asyncio.run(main())
    assert ["mid" in one.detail for one in healths] == [True]


def test_no_password_reaches_the_log_or_the_cause(tmp_path):
    keep_secret("hunter 2")
    with logging_to(tmp_path):
        cause = log_failure("The link", ValueError("hunter 2, hunter%202, mqtt://pilot:s3@cr/et@127.0.0.1"))
    assert cause == "ValueError: ***, ***, mqtt://***@127.0.0.1"
    assert cause in (tmp_path / LOG_NAME).read_text()


def test_the_log_is_bounded_and_keeps_the_newest(tmp_path):
    with logging_to(tmp_path):
        for number in range(150):
            log.info("%s entry %d", "x" * 9000, number)
        for _ in range(3):
            log_failure("The link", OSError("again"))
    assert [path.stat().st_size <= MAX_LOG_BYTES for path in tmp_path.glob("flowmon.log*")] == [True, True]
    newest = (tmp_path / LOG_NAME).read_text()
    assert ("entry 149" in newest, newest.count("again")) == (True, 1)
