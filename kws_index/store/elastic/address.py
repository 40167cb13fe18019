"""The address of a store in Elasticsearch, with its secrets kept apart."""

import os
import re
from dataclasses import dataclass, field
from urllib.parse import parse_qsl, unquote, urlsplit

from kws_index.core.errors import StoreError

_NAME = re.compile(r"[a-z0-9][a-z0-9._-]{0,199}")
_SETTINGS = {"shards": 1, "replicas": 0, "timeout": 1}  # each with its least value


@dataclass(frozen=True)
class Credentials:
    api_key: str | None = field(default=None, repr=False)
    user: str | None = None
    password: str | None = field(default=None, repr=False)
    ca_file: str | None = None


@dataclass(frozen=True)
class Address:
    servers: tuple[str, ...]
    """Nodes of one cluster. A request that one does not take goes to another."""
    name: str
    credentials: Credentials
    shards: int | None = None
    """For each collection that is made. What is not given is left to the cluster."""
    replicas: int | None = None
    timeout: int = 60

    def __str__(self) -> str:
        return f"{self.servers[0]}/{self.name}"


def is_remote(address: str) -> bool:
    return re.match(r"[a-zA-Z]{2,}://|https?:/", address) is not None


def parse_address(address: str, given: Credentials) -> Address:
    """Credentials come from `given`, or else the address, or else the environment. No error repeats them."""
    scheme, _, rest = address.partition("://")
    login, _, rest = rest.rpartition("@")
    user, _, password = map(unquote, login.partition(":"))
    try:
        hosts, slash, rest = rest.partition("/")
        nodes = [urlsplit(f"{scheme}://{host}{slash}{rest}") for host in hosts.split(",")]
        parts = nodes[0]
        prefix, _, name = parts.path.rstrip("/").rpartition("/")
        port = 443 if parts.scheme == "https" else 80
        servers = tuple(f"{parts.scheme}://{node.netloc}{'' if node.port else f':{port}'}{prefix}" for node in nodes)
        settings = {key: int(value) for key, value in parse_qsl(parts.query, strict_parsing=bool(parts.query))}
        sound = all(value >= _SETTINGS.get(key, value + 1) for key, value in settings.items())
        if not (
            sound
            and parts.scheme in ("http", "https")
            and all(node.hostname for node in nodes)
            and _NAME.fullmatch(name)
        ):
            raise ValueError
    except ValueError:
        raise StoreError(
            "The store's address is not of the form http(s)://host:9200/name. Use lower-case letters, digits, "
            "`.`, `_` and `-` in the name, and only ?shards=N&replicas=N&timeout=SECONDS after it."
        ) from None
    user = given.user or user
    credentials = Credentials(
        given.api_key or (None if user else os.environ.get("KWS_API_KEY")),
        user or os.environ.get("KWS_USER"),
        given.password or password or os.environ.get("KWS_PASSWORD"),
        given.ca_file or os.environ.get("KWS_CA_FILE"),
    )
    return Address(servers, name, credentials, **settings)
