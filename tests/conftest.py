import compileall
import gc
import itertools
import os
from pathlib import Path

import pytest
from hypothesis import settings

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the workers already fill the cores

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

collect_ignore = ["benchmarks/record_as_released.py"]  # only release 1.0 can import it
_home_numbers = itertools.count()


def pytest_configure(config):
    """Where Python is told to keep no bytecode, each process that a test starts would compile anew."""
    if not hasattr(config, "workerinput"):
        compileall.compile_dir(Path(__file__).parents[1] / "flowmon", quiet=2)


def pytest_collection_finish():
    """As the program does, and so that no collection walks the test modules and all that they import."""
    gc.set_threshold(50_000)
    gc.freeze()


@pytest.fixture(autouse=True)
def data_home(tmp_path_factory, monkeypatch):
    """No test touches the user's own recordings."""
    home = tmp_path_factory.getbasetemp() / f"data-home-{next(_home_numbers)}"
    monkeypatch.setenv("XDG_DATA_HOME", str(home))
    return home


@pytest.fixture
def public_data():
    """Third-party measurements, which are kept beside the project and not in it."""
    folder = Path(__file__).parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the third-party measurements are not beside the project")
    return folder


@pytest.fixture
def cable(tmp_path):
    from tests.support.bench_rig import Cable

    plugged = Cable(tmp_path / "sensor").plug()
    yield plugged
    plugged.unplug()
