"""The public files behind `data=measured/NAME`. Each is fetched once, when a run first needs it."""

import functools
import hashlib
import os
import sys
from importlib import resources
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote

import yaml
from filelock import FileLock

from energyrl_cli.errors import UserError, suggest
from energyrl_cli.paths import cache_dir

MEASURED = "measured:"  # as a file name's start, it asks for one of these files
ORIGIN = "https://raw.githubusercontent.com"
TIMEOUT_S = 30


class PublicFile(NamedTuple):
    """One entry of `conf/measured_files.yaml`."""

    name: str
    label: str  # the site's name in runs' names and on pages
    credit: str
    place: str  # its repository, commit and path
    sha256: str

    @property
    def credit_sentence(self) -> str:
        return f"{self.name} is {self.credit}."

    @property
    def address(self) -> str:
        return f"{os.environ.get('ENERGYRL_DATA_URL', ORIGIN).rstrip('/')}/{quote(self.place)}"

    def is_at(self, path: Path) -> bool:
        """Whether the file at `path` is this one, whole."""
        return path.is_file() and hashlib.sha256(path.read_bytes()).hexdigest() == self.sha256


@functools.cache
def public_files() -> dict[str, PublicFile]:
    entries = yaml.safe_load((resources.files("energyrl_cli.conf") / "measured_files.yaml").read_bytes())
    return {name: PublicFile(name, **entry) for name, entry in entries.items()}


def public_file(setting: str | None) -> PublicFile | None:
    """The public file that a `file` setting names, or None if it names another kind of file."""
    if not (setting or "").startswith(MEASURED):
        return None
    name = str(setting).removeprefix(MEASURED)
    if name not in public_files():
        raise UserError(f"There is no {setting}. {suggest(name, public_files())}")
    return public_files()[name]


def _download(file: PublicFile, path: Path) -> None:
    """pooch downloads under another name, and moves the file into place only if its checksum is right."""
    import pooch  # slow to import

    print(f"Fetching {file.name}, which is {file.credit}.", file=sys.stderr)
    pooch.get_logger().setLevel("WARNING")
    downloader = pooch.HTTPDownloader(progressbar=True, timeout=TIMEOUT_S)
    try:
        pooch.retrieve(file.address, f"sha256:{file.sha256}", path.name, path.parent, downloader=downloader)
    except (OSError, ValueError) as error:
        # The errors of requests are OSErrors, and a wrong checksum is a ValueError.
        problem = "could not be fetched" if isinstance(error, OSError) else "came with a wrong checksum"
        raise UserError(
            f"{file.name} {problem}. Download {file.address} yourself, and save it as {path}, "
            "or under that name in a folder that ENERGYRL_DATA_DIR names."
        ) from None


def local_path(file: PublicFile) -> Path:
    """Where the file is on this machine, with the right checksum. It is fetched if need be."""
    if folder := os.environ.get("ENERGYRL_DATA_DIR"):
        path = Path(folder).expanduser() / file.name
        if not file.is_at(path):
            problem = "has another checksum than the published file" if path.is_file() else "is missing"
            raise UserError(
                f"{path} {problem}. ENERGYRL_DATA_DIR is set, so save {file.address} there yourself."
            )
        return path
    path = cache_dir("measured") / file.name
    # Of jobs that need it at once, one fetches it and the others wait.
    with FileLock(path.with_name(f".{file.name}.lock")):
        if not file.is_at(path):
            path.unlink(missing_ok=True)
            _download(file, path)
    return path


def path_for(setting: str) -> Path:
    """What a reader opens for a `file` setting: the local copy of a public file, or else what it says."""
    public = public_file(setting)
    return local_path(public) if public else Path(setting)
