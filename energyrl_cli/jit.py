"""Compiling kernels, with a disk cache that cannot serve stale code.

numba's own cache notices edits only in the file that holds the cached function, not in what that
function calls. So the cache folder is named after a hash of every source that can hold kernel code.
"""

import contextlib
import functools
import hashlib
import os
import shutil
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from filelock import FileLock
from numba.core import event
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import overload, register_jitable

from energyrl_cli.paths import cache_dir

F = TypeVar("F", bound=Callable[..., Any])

KERNEL_PACKAGES = ("physics", "envs", "agents")
UNUSED_CACHE_SECONDS = 30 * 86_400
# Kernels allocate nothing, so numba's reference counting is switched off: it would otherwise
# count every array of the parameters at every call.
OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def source_hash() -> str:
    root = Path(__file__).parent
    digest = hashlib.sha256(numba.__version__.encode())
    sources = sorted(path for package in KERNEL_PACKAGES for path in (root / package).rglob("*.py"))
    for path in [Path(__file__), *sources]:
        digest.update(path.relative_to(root).as_posix().encode() + path.read_bytes())
    return digest.hexdigest()[:16]


@functools.cache
def _cache_folder() -> Path:
    folder = cache_dir("kernels") / source_hash()
    folder.mkdir(exist_ok=True)
    os.utime(folder)
    for other in folder.parent.iterdir():
        with contextlib.suppress(OSError):
            if time.time() - other.stat().st_mtime > UNUSED_CACHE_SECONDS:
                shutil.rmtree(other)
    return folder


def inline(function: F) -> F:
    """A function that kernels call. It is compiled into each of them.

    Called from Python, it runs as Python: building a way in for each would slow compiling by a third.
    """
    return cast(F, register_jitable(forceinline=True, **OPTIONS)(function))


def routine(function: F) -> F:
    """Like `inline`, for a long function. It is compiled once, which keeps the kernels' compiling short."""
    return cast(F, register_jitable(**OPTIONS)(function))


def _is_foreign(types: Any) -> bool:
    """Whether a signature has a user's own env or controller, whose sources the hash does not cover."""
    if hasattr(types, "instance_class") and not types.instance_class.__module__.startswith(f"{__package__}."):
        return True
    return isinstance(types, tuple | numba.types.BaseTuple) and any(map(_is_foreign, types))


def kernel(function: F) -> F:
    """A loop that Python calls. It is compiled once and kept on disk."""
    lock_path = _cache_folder() / f"{function.__module__}.{function.__name__}.lock"
    configured, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(_cache_folder())
    try:
        dispatcher = numba.njit(cache=True, nogil=True, **OPTIONS)(function)
    finally:
        numba.config.CACHE_DIR = configured
    if numba.config.DISABLE_JIT:
        return function
    compile_signature = dispatcher.compile

    # Two processes that save different signatures at once can pick the same cache file.
    def compile_alone(signature: Any) -> Any:
        with global_compiler_lock, FileLock(lock_path):  # made here, as one does not survive a fork
            dispatcher._cache.disable() if _is_foreign(signature) else dispatcher._cache.enable()
            return compile_signature(signature)

    dispatcher.compile = compile_alone
    return cast(F, dispatcher)


class Stopwatch:
    """Adds up the time spent in its `running` blocks, less any that went into compiling."""

    def __init__(self, seconds: float = 0.0) -> None:
        self.seconds = seconds

    @contextlib.contextmanager
    def running(self) -> Iterator[None]:
        compiling: list[float] = []
        started = time.perf_counter()
        with event.install_timer("numba:compiler_lock", compiling.append):
            yield
        self.seconds += time.perf_counter() - started - sum(compiling)


_supplied: dict[Callable[..., Any], dict[type, Callable[..., Any]]] = {}


def slot(default: F) -> F:
    """Declare a function that kernels call by one name and each env or controller supplies.

    The class of its first argument, a NamedTuple, picks the code at compile time.
    """
    by_class: dict[type, Callable[..., Any]] = {}

    @functools.wraps(default)
    def call(first: Any, *rest: Any) -> Any:
        return by_class.get(type(first), default)(first, *rest)

    @overload(call, strict=False, jit_options={"forceinline": True, **OPTIONS})
    @functools.wraps(default)
    def choose(first: Any, *rest: Any) -> Callable[..., Any]:
        return by_class.get(first.instance_class, default)

    _supplied[call] = by_class
    return cast(F, call)


def supplies(declared: Callable[..., Any], cls: type) -> Callable[[F], F]:
    """Register the decorated function as the slot `declared` for first arguments of class `cls`."""

    def register(function: F) -> F:
        _supplied[declared][cls] = function
        return function

    return register


def bound(function: Callable[..., Any], *arguments: Any) -> Callable[[], Any]:
    """A kernel with these very arguments. Calling it skips numba's slow look at their types."""
    if not numba.config.DISABLE_JIT:
        function = function.compile(tuple(map(numba.typeof, arguments)))  # type: ignore[attr-defined]
    return functools.partial(function, *arguments)
