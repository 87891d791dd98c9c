"""Serves the ground page on loopback, and asks it as a browser would."""

import contextlib
import http.client
import json
from dataclasses import replace
from urllib.parse import urlencode, urlsplit

from flowmon._ground.web.server import PageServer
from flowmon._ground.web.site import open_site


@contextlib.contextmanager
def served(source, token=None, port=0, on_trouble=lambda text: None):
    """Yields the page's address."""
    site, listener = open_site("127.0.0.1", port, make_token=str)
    site = replace(site, token=token)
    with listener, PageServer(source, site, listener, "metric", on_trouble):
        yield site.urls[0]


def ask(url, method="GET", **headers):
    """The status, the body and the headers."""
    parts = urlsplit(url)
    with contextlib.closing(http.client.HTTPConnection(parts.netloc, timeout=30)) as connection:
        connection.request(method, f"{parts.path}?{parts.query}", headers=headers)
        answer = connection.getresponse()
        return answer.status, answer.read(), answer.headers


def page_state(url, **query):
    status, body, _ = ask(f"{url}state?{urlencode(query)}")
    assert status == 200, body
    return json.loads(body)
