import pytest

from tests.support.report import record, report, report_json, simulate
from tests.support.working_day import WorkingDay


@pytest.fixture(scope="session")
def flight():
    return simulate()


@pytest.fixture(scope="session")
def inputs(flight):
    return flight[0]


@pytest.fixture(scope="session")
def true_counts(flight):
    return flight[1]


@pytest.fixture(scope="session")
def clean(inputs, tmp_path_factory):
    return report(record(tmp_path_factory.mktemp("clean") / "flight.mcap", inputs))


@pytest.fixture
def report_of(tmp_path):
    return lambda inputs, *flags, **header: report(record(tmp_path / "flight.mcap", inputs, **header), *flags)


@pytest.fixture(scope="session")
def day(tmp_path_factory):
    return WorkingDay(tmp_path_factory.mktemp("day"))


@pytest.fixture(scope="session")
def whole_day(day):
    return report_json(day.recordings, "--output", day.folder / "records")


@pytest.fixture(scope="session")
def records(whole_day):
    return {one["job"]: one for one in whole_day["records"]}
