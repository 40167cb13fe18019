"""Heavy libraries that only some commands need."""

from importlib.util import find_spec

from kws_index.core.errors import InputError


def require(module: str, extra: str) -> None:
    if find_spec(module) is None:
        raise InputError(f"This needs {module}. In a checkout of kws-index, run: pip install '.[{extra}]'")
