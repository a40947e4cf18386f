"""Turning Ctrl-C and SIGTERM into an exception, at a moment when the process can take one."""

import os
import signal
import sys
import threading
from types import FrameType
from typing import Any

RETRY_SECONDS = 0.01


class Interrupted(KeyboardInterrupt):
    """Ctrl-C. Once a plain KeyboardInterrupt has passed through `exec`, Python disregards our exit code."""


class Terminated(KeyboardInterrupt):
    """SIGTERM, which ends a run as tidily as Ctrl-C does."""


def signal_of(stop: BaseException) -> signal.Signals:
    """The signal that an interrupt came from."""
    return signal.SIGTERM if isinstance(stop, Terminated) else signal.SIGINT


def _send_again(number: int) -> None:
    threading.Timer(RETRY_SECONDS, os.kill, [os.getpid(), number]).start()


def _is_fragile(frame: FrameType | None) -> bool:
    """Whether an exception in this frame could leave the process unable to end.

    Python's importer may keep its lock, on which another thread then waits for ever. numba's binding to LLVM
    may lose track of who owns an object, and free it twice.
    """
    if frame is not None and frame.f_code.co_filename == "<frozen importlib._bootstrap>":
        return True
    while frame is not None:
        if frame.f_globals.get("__package__") == "llvmlite.binding":
            return True
        frame = frame.f_back
    return False


def _interrupt(number: int, frame: FrameType | None) -> None:
    if _is_fragile(frame):
        _send_again(number)
    else:
        raise Terminated if number == signal.SIGTERM else Interrupted


def _on_unraisable(unraisable: Any) -> None:
    """Python drops an interrupt that lands in a finaliser or a callback from C, so it is sent again."""
    if isinstance(unraisable.exc_value, KeyboardInterrupt):
        _send_again(signal_of(unraisable.exc_value))
    else:
        sys.__unraisablehook__(unraisable)


def install() -> None:
    """Handle both signals in this process. A Ctrl-C that the parent has switched off stays off."""
    signal.signal(signal.SIGTERM, _interrupt)
    if signal.getsignal(signal.SIGINT) is not signal.SIG_IGN:
        signal.signal(signal.SIGINT, _interrupt)
    sys.unraisablehook = _on_unraisable
