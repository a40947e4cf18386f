"""The systems, and the contract between them and the agents."""

import importlib
import pkgutil
from typing import TYPE_CHECKING

from energyrl_cli.errors import UserError, suggest

if TYPE_CHECKING:
    from energyrl_cli.envs.contract import System


def system_class(name: str) -> "type[System]":
    """The system in the folder of that name."""
    known = [module.name for module in pkgutil.iter_modules(__path__) if module.ispkg]
    if name not in known:
        raise UserError(f"There is no env={name}. {suggest(name, known)}")
    return importlib.import_module(f"{__name__}.{name}.system").SYSTEM
