"""How kernels are compiled and cached."""

import hashlib
import logging
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile on first use. numba keeps the code beside the source, or else in the user's cache."""
    return _compiled(function, nogil=True, error_model="numpy")


def lean_kernel(function: Function) -> Function:
    """A kernel that allocates nothing, and so need not count references inside its loops."""
    return _compiled(function, nogil=True, error_model="numpy", _nrt=False)


def _compiled(function: Function, **options: object) -> Function:
    try:
        compiled = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # neither folder can be written
        return cast(Function, numba.njit(**options)(function))
    if compiled is not function:  # as it is under NUMBA_DISABLE_JIT
        compiled._cache._cache_file._source_stamp = _package_digest()
    return cast(Function, compiled)


@cache
def _package_digest() -> str:
    """numba's own stamp covers a kernel's file only, but helpers and constants from others are compiled into it."""
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()


def inline(function: Function) -> Function:
    """A helper of kernels, copied into each caller so that passing it arrays costs nothing."""
    return cast(Function, numba.njit(inline="always")(function))


def intrinsic(function: Callable[..., Any]) -> Callable[..., Any]:
    """An operation of kernels that is written in LLVM's own instructions."""
    return numba.extending.intrinsic(function)


class _CompileNotice(event.Listener):  # type: ignore[misc]
    given = False

    def on_start(self, started: Any) -> None:
        if not self.given and started.data["dispatcher"].py_func.__module__.startswith("kws_index"):
            self.given = True
            logging.getLogger("kws_index").info("Compiling kernels for this machine. Each feature does so once.")

    def on_end(self, ended: Any) -> None:
        pass


_notice = _CompileNotice()
event.register("numba:compile", _notice)


def has_compiled() -> bool:
    """Whether this process found the cache without a kernel that it needed."""
    return _notice.given
