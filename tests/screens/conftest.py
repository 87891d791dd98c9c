import pytest


@pytest.fixture(autouse=True)
def colour_terminal(monkeypatch):
    """The screens must not depend on the terminal that the tests are run from."""
    monkeypatch.setenv("TERM", "xterm-256color")
    for name in ("NO_COLOR", "COLUMNS", "LINES"):
        monkeypatch.delenv(name, raising=False)
