"""Where what can be worked out or fetched again is kept between runs."""

import logging
import os
import tempfile
from pathlib import Path

from platformdirs import user_cache_path


class CacheFolder:
    def __init__(self, otherwise: str) -> None:
        """If the user's cannot be written, it is a temporary one. `otherwise` says what that means."""
        self.folder = Path(os.environ.get("KWS_CACHE") or user_cache_path("kws-index", appauthor=False))
        try:
            self.folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=self.folder).close()
        except OSError as error:
            remedy = f"Set KWS_CACHE to a folder that can, or {otherwise}."
            logging.getLogger("kws_index").warning(f"{self.folder} cannot be written ({error.strerror}). {remedy}")
            self._temporary = tempfile.TemporaryDirectory(prefix="kws-index-")
            self.folder = Path(self._temporary.name)
