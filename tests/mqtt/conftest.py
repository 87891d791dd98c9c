import pytest

from flowmon._mqtt.broker_address import PASSWORD_VARIABLE


@pytest.fixture(autouse=True)
def no_password(monkeypatch):
    monkeypatch.delenv(PASSWORD_VARIABLE, raising=False)
