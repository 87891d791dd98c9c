import contextlib
import socket
import subprocess
from urllib.parse import urlsplit

import pytest
from PIL import Image

from flowmon._ground.store import Store
from flowmon._ground.web import server, site
from flowmon._ground.web.site import open_site, parse_address, qr_lines
from flowmon._model.errors import UserError
from tests.support.brokers import HOST, tool
from tests.support.fleet import morning
from tests.support.ground_page import ask, page_state, served
from tests.support.processes import wait_for

TOKEN = "0123456789abcdef01234567"


@pytest.fixture(scope="module")
def station():
    return morning()


def connect(url):
    return socket.create_connection((HOST, urlsplit(url).port), timeout=30)


def is_dropped(connection):
    try:
        return connection.recv(1, socket.MSG_PEEK) == b""
    except ConnectionResetError:
        return True


def test_it_is_read_only_and_serves_only_its_own_files(station):
    with served(station) as url:
        assert [ask(url + name)[0] for name in ("", "page.css", "page.js", "state")] == [200] * 4
        assert {ask(url + "state", method)[0] for method in ("POST", "PUT", "DELETE")} == {405}
        assert {ask(url + name)[0] for name in ("cards.py", "../cards.py", "static/page.js")} == {404}
        assert "default-src 'none'" in ask(url)[2]["Content-Security-Policy"]


def test_with_a_token_nothing_is_served_without_it(station):
    with served(station, TOKEN) as url:
        root = url.removesuffix(f"{TOKEN}/")
        assert len(page_state(url)["cards"]) == 7
        for path in ("", "state", "page.js", f"{TOKEN[:-1]}/state", f"{TOKEN}0/state", "%C3%A9/state"):
            status, body, _ = ask(root + path)
            assert (status, b"token" in body, TOKEN.encode() in body) == (403, True, False)
        assert ask(root + TOKEN)[2]["Location"] == f"/{TOKEN}/"


def test_a_host_header_that_is_not_this_computers_is_refused(station):
    with served(station) as url:
        own = ("localhost:8765", HOST, "[::1]:8765", socket.gethostname())
        others = ("other.example", "127.0.0.1.other.example", "other.example@localhost", "[", "")
        assert {ask(url + "state", Host=name)[0] for name in own} == {200}
        assert {ask(url + "state", Host=name)[0] for name in others} <= {400, 403}


@pytest.mark.parametrize(
    ("address", "needs_token"),
    [
        ("8765", False),
        ("localhost:8765", False),
        ("0.0.0.0:8765", True),
        ("[::]:8765", True),
        ("van:80", True),
    ],
)
def test_beyond_loopback_the_address_has_a_token(address, needs_token, monkeypatch):
    monkeypatch.setattr(site, "listen", lambda *wanted: socket.create_server((HOST, 0)))
    opened, listener = open_site(*parse_address(address), lambda: TOKEN)
    with listener:
        assert {url.endswith(f"/{TOKEN}/") for url in opened.urls} == {needs_token}


def test_the_token_outlasts_a_restart_until_it_is_renewed(tmp_path):
    tokens = []
    for renew in (False, False, True):
        with contextlib.closing(Store(tmp_path / "day.sqlite")) as store:
            tokens.append(store.secret("token", renew))
    assert tokens[0] == tokens[1] != tokens[2]


@pytest.mark.parametrize("text", ["", "van", "van:", "van:99999", "http://van:80", "van:80/page", "a@van:80"])
def test_an_address_that_is_not_understood_is_refused(text):
    with pytest.raises(UserError, match="HOST:PORT"):
        parse_address(text)


def test_a_busy_port_is_named():
    with socket.create_server((HOST, 0)) as other, pytest.raises(UserError, match="in use"):
        open_site(*other.getsockname(), str)


def test_the_qr_code_scans_as_the_address(tmp_path):
    url = f"http://192.168.1.20:8765/{TOKEN}/"
    rows = [[cell in dark for cell in line] for line in qr_lines(url) for dark in ("▀█", "▄█")]
    picture = Image.frombytes(
        "L", (len(rows[0]), len(rows)), bytes(255 * (not on) for row in rows for on in row)
    )
    picture.resize((8 * picture.width, 8 * picture.height), Image.NEAREST).save(tmp_path / "code.png")
    command = [tool("zbarimg"), "--quiet", "--raw", "--nodbus", tmp_path / "code.png"]
    assert subprocess.run(command, capture_output=True, text=True).stdout == f"{url}\n"


def test_idle_connections_make_way_for_one_that_asks(station, monkeypatch):
    monkeypatch.setattr(server, "MAX_CONNECTIONS", 8)
    monkeypatch.setattr(server, "MAX_IDLE_S", 600)
    with served(station) as url, contextlib.ExitStack() as stack:
        idle = []
        for _ in range(8):
            idle.append(stack.enter_context(connect(url)))
            assert ask(url)[0] == 200
        assert is_dropped(idle[0])


def test_a_client_that_never_finishes_its_request_is_dropped(station, monkeypatch):
    monkeypatch.setattr(server, "MAX_IDLE_S", 0.2)
    with served(station) as url, connect(url) as slow:
        slow.sendall(b"GET /state HTTP/1.1\r\n")
        assert is_dropped(slow)


def test_a_fault_is_reported_and_the_page_comes_back(monkeypatch):
    station, troubles = morning(), []
    with served(station, on_trouble=troubles.append) as url:
        with monkeypatch.context() as broken:
            broken.setattr(station, "view", lambda: 1 / 0)
            assert ask(url + "state")[0] == 500
        wait_for(lambda: len(troubles) == 3)
        assert ("division by zero" in troubles[1], troubles[2]) == (True, None)
        assert len(page_state(url)["cards"]) == 7
