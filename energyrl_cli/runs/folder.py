"""The run folder. docs/run-folder.md describes the format."""

import copy
import functools
import io
import json
import platform
import threading
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import yaml
from filelock import FileLock, Timeout

from energyrl_cli import __version__
from energyrl_cli.errors import UserError
from energyrl_cli.runs.files import DRAFT_SUFFIX, csv_bytes, write_atomic

FORMAT = 1
RECORD = "run.json"
RUNNING = "running"
FINISHED = "finished"
FAILED = "failed"
INTERRUPTED = "interrupted"
STUDIES = ("sweep", "compare", "search", "size", "benchmark")  # the kinds of folder that hold other runs
LIBRARIES = ("numpy", "numba", "pandas", "highspy", "hydra-core", "mlflow", "torch")
# The C versions are faster, but not every build of PyYAML has them.
YAML_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
YAML_DUMPER = getattr(yaml, "CSafeDumper", yaml.SafeDumper)
# While a run works, another thread may note MLflow's id for it in its record.
RECORD_TURN = threading.RLock()


@functools.lru_cache(maxsize=256)
def _parsed_yaml(content: bytes) -> Any:
    """Parsing is ten times as slow as copying, and a study reads its jobs' configs more than once."""
    return yaml.load(content, YAML_LOADER)


def now() -> str:
    """Return the present time as run.json holds it: ISO 8601 in UTC, to the millisecond."""
    return datetime.now(UTC).isoformat(timespec="milliseconds")


@functools.cache
def _versions() -> dict[str, str]:
    versions = {"energyrl": __version__, "python": platform.python_version()}
    for name in LIBRARIES:
        for installed in metadata.distributions(name=name):
            versions[name] = installed.version
    return versions


class RunFolder:
    """Reads and writes the folder of one run or study, which need not exist yet.

    Every read goes to the disk.
    """

    def __init__(self, path: Path) -> None:
        self.path = path.absolute()

    @classmethod
    def open(cls, path: str | Path) -> "RunFolder":
        """Return the run folder that a user named, or raise UserError if it is none that we can read."""
        folder = cls(Path(path).expanduser())
        if not folder.has(RECORD):
            raise UserError(
                f"{path} is not a run folder: it has no {RECORD}. Name one run's or sweep's folder, "
                "such as outputs/DATE/NAME."
            )
        if folder.record["format"] > FORMAT:
            raise UserError(f"{path} has format {folder.record['format']}. Upgrade energyrl to open it.")
        return folder

    def has(self, name: str) -> bool:
        return (self.path / name).is_file()

    def files(self) -> list[Path]:
        """Return the files directly in the folder, without hidden ones such as the lock and drafts."""
        return sorted(
            path for path in self.path.iterdir() if path.is_file() and not path.name.startswith(".")
        )

    @contextmanager
    def reading(self, name: str) -> Iterator[Path]:
        """Yield the path of one file, and turn a failure to read it inside the block into a UserError."""
        try:
            yield self.path / name
        except (
            OSError,
            ValueError,
            KeyError,
            TypeError,
            EOFError,
            yaml.YAMLError,
            zipfile.BadZipFile,
        ) as error:
            reason = "it is missing" if isinstance(error, FileNotFoundError) else "it is damaged"
            raise UserError(f"Cannot read {self.path / name}: {reason}.") from None

    @property
    def record(self) -> dict[str, Any]:
        """The content of run.json."""
        with self.reading(RECORD) as path:
            record = json.loads(path.read_bytes())
            return record | {"format": int(record["format"]), "status": str(record["status"])}

    @property
    def status(self) -> str | None:
        """The status in run.json, or None if no run has begun here."""
        return self.record["status"] if self.has(RECORD) else None

    @property
    def is_study(self) -> bool:
        return self.record["kind"] in STUDIES

    @property
    def has_policy(self) -> bool:
        """Whether this is one finished run, whose policy can be used."""
        return self.status == FINISHED and self.has("policy.npz")

    @property
    def config_text(self) -> str:
        return (self.path / "config.yaml").read_text(encoding="utf-8")

    @property
    def config(self) -> dict[str, Any]:
        with self.reading("config.yaml") as path:
            return dict(copy.deepcopy(_parsed_yaml(path.read_bytes())))

    @property
    def kpis(self) -> dict[str, float]:
        return self.read_json("kpis.json")

    def read_json(self, name: str) -> dict[str, Any]:
        with self.reading(name) as path:
            return dict(json.loads(path.read_bytes()))

    def table(self, name: str) -> pd.DataFrame | None:
        """Read `NAME.csv`, or return None if the folder has no such file."""
        if not self.has(f"{name}.csv"):
            return None
        with self.reading(f"{name}.csv") as path:
            return pd.read_csv(path)

    def arrays(self, name: str) -> dict[str, np.ndarray]:
        """Read all the arrays in `NAME.npz`. Pickles are refused, since they could run code."""
        with self.reading(f"{name}.npz") as path, np.load(path, allow_pickle=False) as stored:
            return dict(stored)

    def write(self, name: str, content: bytes | str) -> None:
        write_atomic(self.path / name, content)

    def write_json(self, name: str, value: Any) -> None:
        self.write(name, json.dumps(value, indent=2, allow_nan=False) + "\n")

    def write_config(self, config: dict[str, Any]) -> None:
        self.write("config.yaml", yaml.dump(config, Dumper=YAML_DUMPER, sort_keys=False, allow_unicode=True))

    def write_table(self, name: str, table: pd.DataFrame) -> None:
        self.write(f"{name}.csv", csv_bytes(table))

    def write_arrays(self, name: str, arrays: dict[str, Any]) -> None:
        buffer = io.BytesIO()
        np.savez_compressed(buffer, allow_pickle=False, **arrays)
        self.write(f"{name}.npz", buffer.getvalue())

    def update(self, **fields: Any) -> None:
        """Set these fields of run.json, and keep the others."""
        with RECORD_TURN:
            self.write_json(RECORD, self.record | fields)

    def begin(self, folder_id: str, name: str, numbered: bool, **fields: Any) -> None:
        """Mark the folder as running, and put `fields` into run.json.

        With `numbered`, the start of the id follows the name. A resumed folder keeps its id and its name.
        """
        drafts = self.path.glob(f".*{DRAFT_SUFFIX}")
        for stale in [*drafts, self.path / "error.txt", self.path / "kpis.json"]:
            stale.unlink(missing_ok=True)
        record = {"format": FORMAT, "id": folder_id, "started": now(), "mlflow_run_id": None}
        if self.has(RECORD):
            record.update(self.record)
        record.setdefault("name", f"{name} #{folder_id[:4]}" if numbered else name)
        this_attempt = {
            "status": RUNNING,
            "started_last": now(),
            "ended": None,
            "error": None,
            "versions": _versions(),
        }
        self.write_json(RECORD, {**record, **this_attempt, **fields})

    def end(self, status: str, error: str | None = None) -> None:
        """Record how the run ended. An unfinished run loses its KPIs, so that none pass for a result."""
        # A study's KPIs count its jobs, and are true however it ended.
        if status != FINISHED and not self.is_study:
            (self.path / "kpis.json").unlink(missing_ok=True)
        self.update(status=status, ended=now(), error=error)

    @contextmanager
    def locked(self, wait_seconds: float = 0) -> Iterator[None]:
        """Create the folder and hold its lock, or raise FolderBusy if that takes over `wait_seconds`.

        Whoever writes the folder holds the lock. The operating system frees it however that process ends.
        """
        lock = FileLock(self.path / ".lock", timeout=wait_seconds)
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            lock.acquire()
        except Timeout:
            raise FolderBusy(f"Another process is still writing {self.path}.") from None
        except OSError as error:
            raise UserError(f"Cannot write {self.path}: {error.strerror}.") from None
        try:
            yield
        finally:
            lock.release()


class FolderBusy(UserError):
    """Another process holds the folder's lock."""
