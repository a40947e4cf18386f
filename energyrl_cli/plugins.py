"""Finding a user's own env or agent by the dotted name that their config gives."""

import importlib
import sys
from pathlib import Path
from typing import Any

from energyrl_cli.errors import UserError


def is_dotted(name: str) -> bool:
    """Return whether the name is a user's `package.module.Class`, and not one of the built-in names."""
    return "." in name


def own_class(key: str, name: str, base: type) -> Any:
    """Import the user's subclass of `base` by its dotted name. `key` is the config key, for messages."""
    module, _, attribute = name.rpartition(".")
    # The installed command, unlike `python`, would not look beside the user. Installed packages come first.
    if (here := str(Path.cwd())) not in sys.path and Path(f"{module}.py").is_file():
        sys.path.append(here)
    try:
        imported = getattr(importlib.import_module(module), attribute)
    except (ImportError, AttributeError, TypeError, ValueError) as error:
        raise UserError(
            f"{key}={name}: {error}. Is its package installed, or its file in this folder?"
        ) from None
    if not (isinstance(imported, type) and issubclass(imported, base)):
        raise UserError(f"{key}={name} is not a subclass of energyrl_cli.api.{base.__name__}.")
    return imported
