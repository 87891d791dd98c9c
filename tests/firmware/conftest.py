import pytest

from tests.support.firmware import SANITIZED, VIRTUAL_DEVICE, build


@pytest.fixture(scope="session")
def device(tmp_path_factory):
    """The firmware under the address and undefined-behaviour sanitizers."""
    return build(VIRTUAL_DEVICE, tmp_path_factory.mktemp("firmware"), SANITIZED)
