"""One series being read: what was asked for, and what was noticed on the way."""

import dataclasses
import shlex
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from energyrl_cli.errors import UserError
from energyrl_cli.series.settings import SeriesSettings

SESSIONS = "sessions"  # the kind of a file that has a row for each event, and no series

Answer = dict[str, Any]  # settings by their keys


class Remedy(NamedTuple):
    """Settings that may settle a doubt, and the sentence that advises them."""

    text: str
    answer: Answer


class Doubt(UserError):
    """A question that a setting answers.

    `answer` is a possible one, under which further questions may be found. Where it is not known which
    setting helps, `remedies` are tried in turn, and one is advised once no doubt of this `topic` is left.
    """

    def __init__(
        self, text: str, answer: Answer | None = None, topic: str = "", remedies: Iterable[Remedy] = ()
    ) -> None:
        super().__init__(text)
        self.answer = answer or {}
        self.topic = topic
        self.remedies = remedies


class Unusable(UserError):
    """A file that no setting can make usable, so that no question about it is worth asking."""


@dataclass
class Request:
    """Which series to read from which file, and how. It also gathers the notes made while reading."""

    kind: str
    settings: SeriesSettings
    path: Path
    prefix: str = ""  # of this series' keys, such as "data.load."
    site_zone: str | None = None  # for a file that names no zone, if the series' own settings do not
    max_gap_hours: float = 2.0
    is_shared_file: bool = False  # its columns are then found by name alone
    notes: list[str] = field(default_factory=list)
    # Each step of the reading adds a better way to show the file's first rows, should it fail.
    previews: list[Callable[[], str]] = field(default_factory=list)

    def key(self, name: str) -> str:
        """Return the full name of one of this series' settings, such as "data.load.unit"."""
        return self.prefix + name

    def with_settings(self, **changes: Any) -> "Request":
        """Return a copy with some settings changed. Its notes go to the same list."""
        return dataclasses.replace(self, settings=self.settings.model_copy(update=changes))

    def quiet(self) -> "Request":
        """Return a copy for a trial reading, whose notes the user never sees."""
        return dataclasses.replace(self, notes=[], previews=[])

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def error(self, text: str) -> UserError:
        return UserError(f"{self.path}: {text}")

    def doubt(self, text: str, **answer: Any) -> Doubt:
        return Doubt(f"{self.path}: {text}", answer)

    def remedy(self, purpose: str, **answer: Any) -> Remedy:
        """Advise exactly these settings, in a sentence that starts with their `purpose`."""
        words = [f"{self.key(name)}={typed(value)}" for name, value in answer.items()]
        return Remedy(f"{purpose}, set {' '.join(words)}.", answer)


def typed(value: Any) -> str:
    """A setting's value as it is typed in a shell."""
    return str(value).lower() if isinstance(value, bool) else shlex.quote(str(value))


def listed(names: list[str], most: int = 20) -> str:
    """Quote the first `most` names for a message, with "..." if there are more."""
    text = ", ".join(f"'{name}'" for name in names[:most])
    if len(names) > most:
        text += ", ..."
    return text
