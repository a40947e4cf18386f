"""From what `file` names to the contents of plain files: lists, patterns, zip and gzip.

Archives are unpacked in memory, so the names inside them never touch the disk.
"""

import gzip
import io
import lzma
import zipfile
import zlib
from pathlib import Path, PurePosixPath
from typing import IO, NamedTuple

from energyrl_cli.errors import UserError
from energyrl_cli.series.file_names import paths_of
from energyrl_cli.series.reading.request import Request

MAX_BYTES = 500_000_000  # of all the files of one series together, after unpacking
MAX_FILES = 2_000
MAX_NESTING = 2
CHUNK_BYTES = 1 << 24
DATA_ENDINGS = (
    *("", ".csv", ".tsv", ".txt", ".dat"),
    *(".xml", ".json", ".xlsx", ".xls", ".parquet"),
    *(".epw", ".tm2"),
    *(".gz", ".zip"),
)


class Content(NamedTuple):
    name: str  # for messages
    data: bytes


class _Unpacker:
    def __init__(self, request: Request) -> None:
        self.request = request
        self.contents: list[Content] = []
        self._bytes_left = MAX_BYTES
        self._files_left = MAX_FILES

    def _spend(self, size: int) -> None:
        self._bytes_left -= size
        if self._bytes_left < 0:
            raise self.request.error(
                f"it is over {MAX_BYTES // 10**6} MB, which is the limit. Cut it to what you need."
            )

    def _read(self, stream: IO[bytes] | gzip.GzipFile) -> bytes:
        """A piece at a time, since an archive may understate its size."""
        data = io.BytesIO()
        while piece := stream.read(CHUNK_BYTES):
            self._spend(len(piece))
            data.write(piece)
        return data.getvalue()

    def add_file(self, path: Path) -> None:
        try:
            if not path.is_file():
                problem = "it is not a file" if path.exists() else "there is no such file"
                raise UserError(f"{path}: {problem}. Check the path.")
            self._spend(path.stat().st_size)
            data = path.read_bytes()
        except OSError as error:
            raise UserError(f"{path}: {error.strerror}.") from None
        try:
            self._add(str(path), data, nesting=0)
        except (OSError, EOFError, ValueError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile):
            raise UserError(
                f"{path}: it cannot be unpacked. It is damaged, cut short or has a password."
            ) from None

    def _add(self, name: str, data: bytes, nesting: int) -> None:
        self._files_left -= 1
        if self._files_left < 0 or nesting > MAX_NESTING:
            raise self.request.error(
                f"it holds over {MAX_FILES:,} files, or archives within archives. Unpack what you need."
            )
        if data.startswith(b"\x1f\x8b"):
            self._add(name, self._read(gzip.GzipFile(fileobj=io.BytesIO(data))), nesting + 1)
        elif data.startswith(b"PK\x03\x04"):
            self._add_zip(name, data, nesting)
        else:
            self.contents.append(Content(name, data))

    def _add_zip(self, name: str, data: bytes, nesting: int) -> None:
        archive = zipfile.ZipFile(io.BytesIO(data))
        if "[Content_Types].xml" in archive.namelist():  # an xlsx file
            self._spend(sum(member.file_size for member in archive.infolist()))
            self.contents.append(Content(name, data))
            return
        members = [member for member in archive.infolist() if _may_hold_data(member)]
        if not members:
            raise self.request.error("it is a zip archive with no data file in it.")
        stated = sum(member.file_size for member in members)
        self._spend(stated)  # refuses an honest archive before any work
        self._bytes_left += stated
        for member in sorted(members, key=lambda member: member.filename):
            # Python unpacks the other methods without a limit on what one piece may become.
            if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise self.request.error("it is packed by an unusual method. Unpack it first.")
            with archive.open(member) as stream:
                self._add(f"{name}, {member.filename}", self._read(stream), nesting + 1)


def _may_hold_data(member: zipfile.ZipInfo) -> bool:
    path = PurePosixPath(member.filename.lower())
    is_aside = path.name.startswith((".", "readme", "licen")) or "__macosx" in path.parts
    return member.file_size > 0 and not is_aside and path.suffix in DATA_ENDINGS


def read_contents(request: Request) -> list[Content]:
    """The unpacked content of each file. Raises UserError if one is missing, unreadable or too large."""
    unpacker = _Unpacker(request)
    for path in paths_of(str(request.path)):
        unpacker.add_file(path)
    return unpacker.contents
