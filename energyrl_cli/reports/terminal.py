"""What a command prints."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text


def console(stderr: bool = False) -> Console:
    """Users' text is never read as markup, and a path is never broken over two lines."""
    made = Console(stderr=stderr, markup=False, highlight=False, emoji=False, soft_wrap=True)
    if not made.is_terminal:
        made.width = 200
    return made


def say(text: str = "") -> None:
    console().print(text)


def warn(text: str) -> None:
    console(stderr=True).print(text, style="yellow")


def print_table(
    header: Sequence[str], rows: Sequence[Sequence[str]], bold_row: int | None = None, numbers: bool = True
) -> None:
    shown = console()
    padding = (0, 1 if shown.width >= 100 else 0)
    table = Table(box=box.SIMPLE_HEAD, padding=padding, pad_edge=False, collapse_padding=True)
    for place, name in enumerate(header):
        table.add_column(Text(name), justify="right" if place and numbers else "left", overflow="fold")
    for place, row in enumerate(rows):
        table.add_row(*map(Text, row), style="bold" if place == bold_row else None)
    shown.print(table, soft_wrap=False)


@contextlib.contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float], None]]:
    """Yields a function that takes the share done. Only a terminal shows the bar."""
    shown = console(stderr=True)
    if not shown.is_terminal:
        yield lambda done: None
        return
    from rich.progress import Progress

    with Progress(console=shown, transient=True, redirect_stdout=console().is_terminal) as bar:
        task: Any = bar.add_task(label, total=1.0)
        yield lambda done: bar.update(task, completed=done)
