"""The files of a delivery, which may come loose, in folders or in zip archives."""

import hashlib
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path, PurePosixPath

from sis.errors import InputError

from . import limits


@dataclass(frozen=True)
class Delivered:
    name: str
    """Its path within the folder or archive."""
    content: bytes

    @cached_property
    def sha256(self) -> str:
        return hashlib.sha256(self.content).hexdigest()


def delivered_files(paths: Sequence[Path], wanted: Callable[[PurePosixPath], bool], limit: int) -> Iterator[Delivered]:
    """One at a time, and never unpacked to disk. `wanted` sees paths in small letters; named files are always read."""

    def chosen(name: str) -> bool:
        path = PurePosixPath(name.casefold())
        return wanted(path) and not path.name.startswith(".")

    for path in paths:
        files = sorted(file for file in path.rglob("*") if file.is_file()) if path.is_dir() else [path]
        for file in files:
            name = file.relative_to(path).as_posix() if path.is_dir() else file.name
            try:
                if file.suffix.casefold() == ".zip":
                    yield from _members(file, name, chosen, limit)
                elif file == path or chosen(f"{path.name}/{name}"):
                    limits.require_size(name, file.stat().st_size, limit, "the file")
                    yield Delivered(name, file.read_bytes())
            except OSError as cause:
                raise InputError(f"{file}: {cause.strerror}.") from cause


def _members(file: Path, name: str, chosen: Callable[[str], bool], limit: int) -> Iterator[Delivered]:
    file.stat()
    with limits.open_archive(file) as archive:
        for member in sorted(archive.infolist(), key=lambda member: member.filename):
            inner = member.filename.replace("\\", "/")
            if not member.is_dir() and chosen(inner):
                limits.require_size(f"{name}/{inner}", member.file_size, limit, "the file")
                try:
                    with archive.open(member) as content:
                        yield Delivered(f"{name}/{inner}", content.read(member.file_size + 1))
                except (zipfile.BadZipFile, zlib.error, NotImplementedError, EOFError) as cause:
                    raise InputError(f"{name}: {inner} cannot be unpacked ({cause}).") from cause
