"""Heavy libraries that only some commands need."""

from importlib.util import find_spec

from kws_index.core.errors import InputError


def require(module: str, extra: str) -> None:
    if find_spec(module) is None:
        raise InputError(f"This needs {module}. {install_command(extra)}")


def install_command(extra: str) -> str:
    return f"In a checkout of kws-index, run: pip install '.[{extra}]'"
