"""Files from the Hugging Face hub. Its client shows the progress, checks the size and keeps them in its own cache."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from kws_index.core.extras import require


class HubError(Exception):
    """Its message is the cause alone, since the remedy depends on the model."""


def hub_address(repository: str, file: str, revision: str) -> str:
    from huggingface_hub import hf_hub_url

    return hf_hub_url(repository, file, revision=revision)


def fetch_file(repository: str, file: str, revision: str) -> Path:
    """`revision` is a commit, so a file that is cached needs no network."""
    with _client_errors():
        from huggingface_hub import hf_hub_download

        return Path(hf_hub_download(repository, file, revision=revision))


def latest_files(repository: str, suffixes: tuple[str, ...]) -> list[Path]:
    """With no network, those of the last download."""
    with _client_errors():
        from huggingface_hub import snapshot_download

        folder = Path(snapshot_download(repository, allow_patterns=[f"*{suffix}" for suffix in suffixes]))
    return sorted(path for path in folder.rglob("*") if path.suffix in suffixes)


@contextmanager
def _client_errors() -> Iterator[None]:
    require("huggingface_hub", "scans")
    try:
        yield
    except Exception as error:  # the client raises those of its HTTP library too, which changes between versions
        cause = str(error.__cause__ or error).strip() or type(error).__name__
        raise HubError(cause.splitlines()[0].rstrip(".")) from error
