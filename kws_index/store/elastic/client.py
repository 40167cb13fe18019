"""Requests to Elasticsearch that either succeed in full or raise one of our errors."""

import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any, TypeVar

import elasticsearch as es
from elasticsearch.helpers import streaming_bulk

from kws_index.core.deadline import waiting_on_server
from kws_index.core.errors import CollectionChangedError, ServerError, StoreError
from kws_index.store.elastic.address import Address

Json = dict[str, Any]

PAGE_SIZE = 2000  # hits in one response; the server allows 10,000
FIRST_BACKOFF_SECONDS = 0.5

_BULK_RETRIES = 8
_SHARD_RETRIES = 3  # a replica takes over within a few seconds
_LAST_DOCUMENT = 2**63 - 1
_BULK_BYTES = 8 * 2**20
_SEARCHES_A_REQUEST = 500


Answer = TypeVar("Answer")


class AccessError(StoreError):
    """The user lacks a privilege."""


class _ShardError(ServerError):
    """A shard failed or is unavailable. After the loss of a node, that passes."""


class Client:
    def __init__(self, address: Address) -> None:
        self.address = address
        login = address.credentials
        options: Json = {"ca_certs": login.ca_file} if login.ca_file and address.servers[0].startswith("https") else {}
        if login.api_key:
            options["api_key"] = login.api_key.strip()
        elif login.user:
            options["basic_auth"] = (login.user, login.password or "")
        if not (options.get("api_key", "").isascii() and options.get("api_key", "").isprintable()):
            raise StoreError(f"{address}: the API key has characters that none can have. Give its encoded form.")
        try:
            self._api = es.Elasticsearch(
                list(address.servers), request_timeout=address.timeout, connections_per_node=32, **options
            )
        except (ValueError, OSError):
            raise StoreError(f"{address}: the host or the CA file cannot be used. Check both.") from None

    @contextmanager
    def api(self) -> Iterator[es.Elasticsearch]:
        """The official client. Its errors are not chained to ours, since they may quote a request."""
        try:
            with waiting_on_server():
                yield self._api
        except es.ConnectionTimeout:
            raise self._timeout() from None
        except es.SSLError:
            raise self._error(ServerError, "the TLS handshake failed. Give the cluster's CA with --ca-file.") from None
        except es.ConnectionError:
            advice = "Check that it is running, and the address's scheme, host and port."
            raise self._error(ServerError, f"cannot connect to Elasticsearch. {advice}") from None
        except (es.UnsupportedProductError, es.SerializationError):
            raise self._error(StoreError, "this server is not Elasticsearch 8 or 9. Check the address.") from None
        except es.ApiError as error:
            body = error.body if isinstance(error.body, dict) else {}
            raise self._refusal(error.status_code, body.get("error")) from None

    def ask(self, request: Callable[[es.Elasticsearch], Answer]) -> Answer:
        """Make a request that may be repeated, and do repeat it while a replica may still take over."""
        for attempt in range(_SHARD_RETRIES):
            with suppress(_ShardError), self.api() as api:
                return request(api)
            time.sleep(FIRST_BACKOFF_SECONDS * 2**attempt)
        with self.api() as api:
            return request(api)

    def search_all(self, index: str, bodies: Sequence[Json]) -> list[Json]:
        """Several searches in one round trip."""

        def search(chunk: Sequence[Json], api: es.Elasticsearch) -> list[Json]:
            header = {"allow_partial_search_results": False}
            lines = [line for body in chunk for line in (header, self._bounded(body))]
            return list(map(self._whole, api.msearch(index=index, searches=lines)["responses"]))

        chunks = (bodies[first : first + _SEARCHES_A_REQUEST] for first in range(0, len(bodies), _SEARCHES_A_REQUEST))
        return [response for chunk in chunks for response in self.ask(partial(search, chunk))]

    def stream(self, index: str, body: Json, limit: int | None = None) -> Iterator[Json]:
        """The hits of a sorted search of any length, from one state of the index unless a node is lost meanwhile."""
        point: str | None = None

        def search(page: Json, api: es.Elasticsearch) -> list[Json]:
            nonlocal point
            current, point = point or api.open_point_in_time(index=index, keep_alive="10m")["id"], None
            page = self._bounded(page | {"pit": {"id": current, "keep_alive": "10m"}})
            response = self._whole(api.search(body=page, allow_partial_search_results=False).body)
            point = response["pit_id"]  # after a failure there is none, and the next attempt opens another
            return response["hits"]["hits"]

        try:
            after: Json = {}
            while limit is None or limit > 0:
                size = min(PAGE_SIZE, limit or PAGE_SIZE)
                hits = self.ask(partial(search, body | after | {"size": size}))
                yield from hits
                if len(hits) < size:
                    return
                own_order = hits[-1]["sort"][:-1]  # it is unique; the server's tie-break holds in one snapshot only
                after, limit = {"search_after": [*own_order, _LAST_DOCUMENT]}, limit and limit - size
        finally:
            with suppress(StoreError), self.api() as api:  # it expires by itself
                if point:
                    api.close_point_in_time(id=point)

    def bulk(self, alias: str, actions: Iterable[Json], refresh: bool = False) -> None:
        """Through an alias, so that writing to an index that was just removed cannot make a new one."""
        with self.api() as api:
            for _, outcome in streaming_bulk(
                api,
                actions,
                index=alias,
                require_alias=True,
                refresh=refresh,
                chunk_size=2000,
                max_chunk_bytes=_BULK_BYTES,
                max_retries=_BULK_RETRIES,
                initial_backoff=FIRST_BACKOFF_SECONDS,
                max_backoff=30,
                retry_on_status=(429, 503),
                raise_on_error=False,  # or rejected items would not be retried
                yield_ok=False,
            ):
                (item,) = outcome.values()
                if item.get("result") != "not_found":
                    raise self._refusal(item["status"], item.get("error"))

    def whole_document(self, document: Json) -> Json:
        if "error" in document:
            raise self._refusal(503, document["error"])
        return document

    def close(self) -> None:
        self._api.close()

    def _bounded(self, body: Json) -> Json:
        return {"track_total_hits": False, "timeout": f"{self.address.timeout}s"} | body

    def _whole(self, response: Json) -> Json:
        if "error" in response:
            raise self._refusal(response["status"], response["error"])
        if response["timed_out"]:
            raise self._timeout()
        if (shards := response["_shards"])["successful"] < shards["total"]:
            raise self._refusal(503, (shards.get("failures") or [{}])[0].get("reason"))
        return response

    def _timeout(self) -> StoreError:
        advice = "Try again, or add ?timeout=SECONDS to the address."
        return self._error(ServerError, f"Elasticsearch timed out after {self.address.timeout} s. {advice}")

    def _refusal(self, status: int, error: Json | str | None) -> StoreError:
        cause = (error.get("root_cause") or [error])[0] if isinstance(error, dict) else {}
        detail = ": ".join(filter(None, (cause.get("type"), cause.get("reason")))) or f"status {status}"
        if status == 401:
            advice = "Set KWS_API_KEY, or KWS_USER and KWS_PASSWORD."
            return self._error(StoreError, f"the credentials are missing or were refused (401). {advice}")
        if cause.get("type") == "security_exception":
            needs = "`read` to search; to index, also `write` and `manage`"
            return self._error(
                AccessError, f"access was refused. On the indices {self.address.name}*, a user needs {needs}."
            )
        if cause.get("type") == "index_not_found_exception":
            return self._error(CollectionChangedError, "a collection was removed or rebuilt just now. Try again.")
        if status == 429:
            return self._error(ServerError, f"the cluster is overloaded or full ({detail}). Try again later.")
        is_shard = status >= 500 or cause.get("type") == "search_context_missing_exception"
        kind, problem = (
            (_ShardError, "a shard failed or is unavailable") if is_shard else (ServerError, "the request failed")
        )
        return self._error(kind, f"{problem} ({detail}). Check the cluster's health, then try again.")

    def _error(self, kind: type[StoreError], message: str) -> StoreError:
        for secret in (self.address.credentials.api_key, self.address.credentials.password):
            message = message.replace(secret, "***") if secret and len(secret) > 3 else message
        return kind(f"{self.address}: {message}")
