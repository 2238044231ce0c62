"""Who may use the page. A web page on another site must not be able to drive the bench."""

import secrets
import socket
from dataclasses import dataclass
from urllib.parse import quote, urlsplit

from idbs_hw.errors import InputError
from idbs_hw.parsing import ip_address_of, is_loopback, quoted

_SHORTEST_TOKEN = 12


@dataclass(frozen=True)
class Access:
    """`host` is the address to listen on. `token` is None where none is needed."""

    host: str
    token: str | None

    @classmethod
    def listening_on(cls, host: str, token: str | None) -> "Access":
        if host != "localhost" and ip_address_of(host) is None:
            raise InputError(f"{quoted(host)} is not an IP address. Give one, such as 0.0.0.0.")
        if token and not (len(token) >= _SHORTEST_TOKEN and token.isascii()):
            raise InputError(f"IDBS_VIEW_TOKEN needs {_SHORTEST_TOKEN} ASCII characters or more.")
        return cls(host, token or (None if is_loopback(host) else secrets.token_urlsafe(16)))

    def url(self, port: int) -> str:
        address = ip_address_of(self.host)
        name = socket.gethostname() if address and address.is_unspecified else self.host
        query = f"?token={quote(self.token, safe='')}" if self.token else ""
        return f"http://{f'[{name}]' if ':' in name else name}:{port}/{query}"

    def knows_host(self, header: str) -> bool:
        """A foreign name that resolves to this machine is how a rebinding attack comes."""
        try:
            name = urlsplit(f"//{header}").hostname or ""
        except ValueError:
            return False
        if is_loopback(name) or is_loopback(self.host):
            return is_loopback(name)
        own = socket.gethostname().lower()
        return ip_address_of(name) is not None or name in (own, f"{own}.local")

    @staticmethod
    def is_same_origin(origin: str | None, host_header: str) -> bool:
        return origin is None or origin.lower() == f"http://{host_header.lower()}"

    def accepts(self, token: str | None) -> bool:
        if self.token is None:
            return True
        return secrets.compare_digest((token or "").encode(errors="replace"), self.token.encode())
