import pytest

from tests.support.fleet import FakeStation


@pytest.fixture
def station():
    return FakeStation()
