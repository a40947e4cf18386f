"""The file in which a controller's memory outlives the process.

It is a NumPy array of records, one for each slot of the ring, so that saving a call touches one or two pages
of the disk. The name of its first field is the `Layout` as JSON, and that field holds the step's number.
"""

import dataclasses
import io
import json
from pathlib import Path

import numpy as np
from filelock import FileLock, Timeout

from energyrl_cli.deploy.memory import FLOWS, NO_STEP, PRICES, Layout, Memory
from energyrl_cli.errors import UserError
from energyrl_cli.runs.files import write_atomic

# It is hidden, so that it is not copied to MLflow as one of the run's results.
DEFAULT_NAME = ".controller_state.npy"
# In release 0.1 the file was one record of whole columns, and its first field was named after the run.
RELEASED_OWNER = "run {}"


def _records(file: Path) -> np.ndarray:
    """The file's records, which are none if it is no array of records at all."""
    with file.open("rb") as stream:
        is_array = np.lib.format.MAGIC_PREFIX.startswith(stream.read(len(np.lib.format.MAGIC_PREFIX)))
    try:
        return np.load(file, allow_pickle=False) if is_array else np.zeros(0)
    except (ValueError, EOFError):
        raise UserError(
            f"{file} is cut short or damaged, as a full disk or a power cut can leave it. Put a copy back, "
            "or move it away to start without history and then send month_peaks_kw once."
        ) from None


def _memory_in(records: np.ndarray) -> Memory | None:
    """The memory that the records hold, or None if they are of another kind."""
    try:
        [stamp, *names] = records.dtype.names or ()
        memory = Memory(Layout(**json.loads(stamp)))
        memory.steps[:] = records[stamp]
        for name in names:
            memory.columns[name][:] = records[name]
    except (ValueError, TypeError, KeyError):
        return None
    # A slot whose writing was interrupted has no step, and counts as empty.
    memory.columns["called_s"][memory.steps == NO_STEP] = np.nan
    return memory


def _released_memory_in(records: np.ndarray, layout: Layout) -> Memory | None:
    """The memory in a file that release 0.1 wrote for this run, or None if the records are no such file."""
    if (records.dtype.names or [None])[0] != RELEASED_OWNER.format(layout.run_id):
        return None
    [ring] = records
    memory = Memory(layout)
    is_priced = ring["priced_step"] != NO_STEP
    prices = {name: ring[name][is_priced] for name in PRICES}
    parts = {f"{name}_parts": values[:, None] for name, values in prices.items()}
    memory.write(ring["priced_step"][is_priced], prices | parts)

    is_measured = ring["measured_step"] != NO_STEP
    steps = ring["measured_step"][is_measured]
    entries = {name: ring[name][is_measured] for name in (*FLOWS, "weekend", "state_after")}
    entries["called_s"] = layout.start_of(steps)
    # Where a measurement of last year shares its slot with a price for tomorrow, the price stays.
    is_newest = steps >= memory.steps[steps % memory.size]
    memory.write(steps[is_newest], {name: values[is_newest] for name, values in entries.items()})
    return memory


def read_memory(file: Path) -> Memory:
    """The memory in a state file of any run, which is left as it is."""
    try:
        memory = _memory_in(_records(file))
    except OSError as error:
        raise UserError(f"Cannot read {file}: {error.strerror}.") from None
    if memory is None:
        raise UserError(
            f"{file} is not a controller's state. If it is from release 0.1, serve its own run with it once, "
            "which brings it up to date."
        )
    return memory


class StateFile:
    """A memory's file, which one controller holds at a time."""

    def __init__(self, file: Path, layout: Layout) -> None:
        """Open the file, or make it. One of release 0.1 is brought up to date."""
        if not file.parent.is_dir():
            raise UserError(f"There is no folder {file.parent} for the controller's state.")
        self._lock = FileLock(file.with_name(f".{file.name}.lock"), timeout=0, thread_local=False)
        try:
            self._lock.acquire()
            self.memory = self._opened(file, layout)
            self._stored = np.lib.format.open_memmap(file, mode="r+")
        except Timeout:
            raise UserError(f"Another controller is using {file}. Stop it, or name another file.") from None
        except OSError as error:
            self._lock.release()
            raise UserError(
                f"Cannot keep the controller's state in {file}: {error.strerror}. "
                "Name a file in a folder that it may write to, as in state=/var/lib/energyrl/state.npy."
            ) from None
        except UserError:
            self._lock.release()
            raise

    @staticmethod
    def _opened(file: Path, layout: Layout) -> Memory:
        memory: Memory | None = Memory(layout)
        if file.exists() and file.stat().st_size:  # an empty file holds nothing that could be lost
            records = _records(file)
            if (memory := _memory_in(records)) is not None and memory.layout == layout:
                return memory
            memory = _released_memory_in(records, layout)
        if memory is None:
            raise UserError(
                f"{file} is not the state of this run's controller. Name another file. To carry on from "
                "another run's history, give that run or its state file as take_over."
            )
        stamp = json.dumps(dataclasses.asdict(layout))
        fields = [(name, "f8", shape) for name, shape in layout.shapes.items()]
        records = np.zeros(memory.size, dtype=[(stamp, "i8"), *fields])
        records[stamp] = memory.steps
        for name, column in memory.columns.items():
            records[name] = column
        content = io.BytesIO()
        np.save(content, records)
        write_atomic(file, content.getvalue())
        memory.changed_slots.clear()
        return memory

    def save(self) -> None:
        """Write the slots that have changed. Each gets its step last, so a kill leaves none half-written."""
        memory = self.memory
        slots = np.fromiter(memory.changed_slots, dtype=np.int64)
        stored = np.asarray(self._stored)
        stamp = (stored.dtype.names or ())[0]
        stored[stamp][slots] = NO_STEP
        for name, column in memory.columns.items():
            stored[name][slots] = column[slots]
        stored[stamp][slots] = memory.steps[slots]
        memory.changed_slots.clear()

    def close(self) -> None:
        """Write the file out, and let another controller use it."""
        if self._lock.is_locked:
            self.save()
            self._stored.flush()
            self._lock.release()
