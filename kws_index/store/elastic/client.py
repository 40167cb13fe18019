"""Requests to Elasticsearch that either succeed in full or raise one of our errors."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import elasticsearch as es
from elasticsearch.helpers import streaming_bulk

from kws_index.core.errors import CollectionChangedError, ServerError, StoreError
from kws_index.store.elastic.address import Address

Json = dict[str, Any]

PAGE_SIZE = 2000  # hits in one response; the server allows 10,000
FIRST_BACKOFF_SECONDS = 0.5

_BULK_RETRIES = 8
_BULK_BYTES = 8 * 2**20
_SEARCHES_A_REQUEST = 500


class Client:
    def __init__(self, address: Address) -> None:
        self.address = address
        login = address.credentials
        options: Json = {"ca_certs": login.ca_file} if login.ca_file and address.server.startswith("https") else {}
        if login.api_key:
            options["api_key"] = login.api_key.strip()
        elif login.user:
            options["basic_auth"] = (login.user, login.password or "")
        if not (options.get("api_key", "").isascii() and options.get("api_key", "").isprintable()):
            raise StoreError(f"{address}: the API key has characters that none can have. Give its encoded form.")
        try:
            self._api = es.Elasticsearch(
                address.server, request_timeout=address.timeout, connections_per_node=32, **options
            )
        except (ValueError, OSError):
            raise StoreError(f"{address}: the host or the CA file cannot be used. Check both.") from None

    @contextmanager
    def api(self) -> Iterator[es.Elasticsearch]:
        """The official client. Its errors are not chained to ours, since they may quote a request."""
        try:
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

    def search_all(self, index: str, bodies: Sequence[Json]) -> list[Json]:
        """Several searches in one round trip."""
        responses: list[Json] = []
        for first in range(0, len(bodies), _SEARCHES_A_REQUEST):
            header = {"allow_partial_search_results": False}
            lines = [it for body in bodies[first : first + _SEARCHES_A_REQUEST] for it in (header, self._bounded(body))]
            with self.api() as api:
                responses += map(self._whole, api.msearch(index=index, searches=lines)["responses"])
        return responses

    def stream(self, index: str, body: Json, limit: int | None = None) -> Iterator[Json]:
        """The hits of a sorted search of any length, all from one state of the index."""
        with self.api() as api:
            point = api.open_point_in_time(index=index, keep_alive="10m")["id"]
        try:
            after: Json = {}
            while limit is None or limit > 0:
                size = min(PAGE_SIZE, limit or PAGE_SIZE)
                page = self._bounded(body | after | {"size": size, "pit": {"id": point, "keep_alive": "10m"}})
                with self.api() as api:
                    response = self._whole(api.search(body=page, allow_partial_search_results=False).body)
                point, hits = response["pit_id"], response["hits"]["hits"]
                yield from hits
                if len(hits) < size:
                    return
                after, limit = {"search_after": hits[-1]["sort"]}, limit and limit - size
        finally:
            with suppress(StoreError), self.api() as api:  # it expires by itself
                api.close_point_in_time(id=point)

    def bulk(self, alias: str, actions: Iterable[Json]) -> None:
        """Through an alias, so that writing to an index that was just removed cannot make a new one."""
        with self.api() as api:
            for _, outcome in streaming_bulk(
                api,
                actions,
                index=alias,
                require_alias=True,
                chunk_size=2000,
                max_chunk_bytes=_BULK_BYTES,
                max_retries=_BULK_RETRIES,
                initial_backoff=FIRST_BACKOFF_SECONDS,
                max_backoff=30,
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
            return self._error(StoreError, f"access was refused. Grant the user access to {self.address.name}*.")
        if cause.get("type") == "index_not_found_exception":
            return self._error(CollectionChangedError, "a collection was removed or rebuilt just now. Try again.")
        if status == 429:
            return self._error(ServerError, f"the cluster is overloaded or full ({detail}). Try again later.")
        problem = "a shard failed or is unavailable" if status >= 500 else "the request failed"
        return self._error(ServerError, f"{problem} ({detail}). Check the cluster's health, then try again.")

    def _error(self, kind: type[StoreError], message: str) -> StoreError:
        for secret in (self.address.credentials.api_key, self.address.credentials.password):
            message = message.replace(secret, "***") if secret and len(secret) > 3 else message
        return kind(f"{self.address}: {message}")
