"""Where things are kept outside run folders."""

import atexit
import functools
import os
import shutil
import tempfile
from pathlib import Path

import platformdirs


@functools.cache
def cache_dir(name: str) -> Path:
    """A writable folder in the user's cache, or a temporary one where the home is read-only."""
    folder = Path(os.environ.get("ENERGYRL_CACHE_DIR") or platformdirs.user_cache_dir("energyrl")) / name
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        folder = Path(tempfile.mkdtemp(prefix="energyrl-"))
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder.absolute()


def absolute(path: str) -> str:
    """A path that holds in any working directory."""
    return str(Path(path).expanduser().absolute())
