"""Where the page is served, and who may see it. This needs no web library, so it is known at once."""

import hmac
import ipaddress
import socket
from collections.abc import Callable
from dataclasses import dataclass
from urllib.parse import urlsplit

from flowmon._model.errors import UserError
from flowmon._mqtt.broker_address import is_loopback
from flowmon._mqtt.embedded.server import listen
from flowmon._supervision.log import keep_secret

_EVERY_ADDRESS = {"0.0.0.0": socket.AF_INET, "::": socket.AF_INET6}
_FORM = "Give --web as HOST:PORT, such as 127.0.0.1:8765, or 0.0.0.0:8765 for the whole network."


@dataclass(frozen=True)
class Site:
    """Beyond loopback the token is the first part of every path."""

    host: str
    port: int
    token: str | None = None

    @property
    def urls(self) -> list[str]:
        """Those that a browser can open, the likeliest first."""
        family = _EVERY_ADDRESS.get(self.host)
        hosts = _network_addresses(family) if family else [self.host]
        path = f"/{self.token}/" if self.token else "/"
        return [f"http://{f'[{host}]' if ':' in host else host}:{self.port}{path}" for host in hosts]

    def is_own_host(self, header: str, local_address: str) -> bool:
        """A page from elsewhere can point a name of its own at this computer, and so read this one."""
        try:
            url = urlsplit(f"//{header}")
            name = (url.hostname or "").removesuffix(".")
        except ValueError:
            return False
        own_name = socket.gethostname().lower()
        names = (
            self.host.lower(),
            local_address.partition("%")[0],
            own_name,
            f"{own_name.partition('.')[0]}.local",
        )
        return url.netloc == header and url.username is None and (is_loopback(name) or name in names)

    def inner_path(self, path: str) -> str | None:
        """What follows the token. None if the token is wrong or missing."""
        if self.token is None:
            return path
        given, slash, rest = path[1:].partition("/")
        return (
            slash + rest if hmac.compare_digest(given.encode(errors="replace"), self.token.encode()) else None
        )


def parse_address(text: str) -> tuple[str, int]:
    """A port alone is on loopback."""
    try:
        url = urlsplit(f"//{text if ':' in text else f':{text}'}")
        host, port = url.hostname or "127.0.0.1", url.port
        host.encode("idna")
    except ValueError:
        port = None
    if port is None or url.path or url.query or url.fragment or url.username is not None:
        raise UserError(f"The page's address {text!r} is not understood. {_FORM}")
    return host, port


def open_site(
    host: str, port: int, make_token: Callable[[], str], any_port: bool = False
) -> tuple[Site, socket.socket]:
    token = None if is_loopback(host) else make_token()
    keep_secret(token)
    try:
        listener = listen(host, port, any_port)
    except OSError as error:
        cause = (error.strerror or str(error)).partition(" (")[0]
        raise UserError(
            f"Cannot serve the page at {host}:{port}: {cause}. Give --web another address."
        ) from error
    return Site(host, listener.getsockname()[1], token), listener


def qr_lines(url: str, half_blocks: bool = True) -> list[str]:
    """To be drawn dark on light. Half blocks fit two rows of the code on one line."""
    import segno

    rows = [list(row) for row in segno.make_qr(url, error="L").matrix_iter(border=2)]
    if not half_blocks:
        return ["".join("██" if dark else "  " for dark in row) for row in rows]
    pairs = zip(rows[::2], [*rows[1::2], [0] * len(rows)], strict=False)
    return ["".join(" ▀▄█"[upper + 2 * lower] for upper, lower in zip(*pair, strict=True)) for pair in pairs]


def _network_addresses(family: socket.AddressFamily) -> list[str]:
    import psutil

    is_up = {name for name, state in psutil.net_if_stats().items() if state.isup}
    addresses = [
        ipaddress.ip_address(entry.address)
        for name, entries in psutil.net_if_addrs().items()
        for entry in entries
        if entry.family == family and name in is_up
    ]
    usable = [str(address) for address in addresses if not (address.is_loopback or address.is_link_local)]
    # Home routers and hotspots give out 192.168, and containers and tunnels mostly do not.
    usable.sort(key=lambda address: not address.startswith("192.168."))
    return usable or ["::1" if family == socket.AF_INET6 else "127.0.0.1"]
