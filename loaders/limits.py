"""The sizes beyond which a file is refused: far above real surveys, and short of filling the memory."""

import zipfile
from pathlib import Path

from sis.errors import InputError

TEXT_BYTES = 2 * 2**30
WORKBOOK_BYTES = 256 * 2**20
WORKBOOK_CELLS = 100_000_000
XML_BYTES = 256 * 2**20
UNPACKED_BYTES = 16 * 2**30
UNPACKED_WORKBOOK_BYTES = 2 * 2**30
ARCHIVE_MEMBERS = 1_000_000
CELL_CHARACTERS = 131_072
COLUMNS = 16_384
CLASS_RASTER_CELLS = 200_000_000


def require_size(name: str, size: int, limit: int, what: str) -> None:
    if size > limit:
        raise InputError(f"{name}: {what} is {size / 2**20:,.0f} MB, and the limit is {limit // 2**20:,} MB. Split it.")


def open_archive(path: Path, limit: int | None = None) -> zipfile.ZipFile:
    """A member never yields more than its stated size, so the stated sizes can be trusted."""
    try:
        archive = zipfile.ZipFile(path)
    except (zipfile.BadZipFile, OSError) as cause:
        raise InputError(f"{path.name}: the archive is damaged ({cause}).") from cause
    members = archive.infolist()
    try:
        if len(members) > ARCHIVE_MEMBERS:
            raise InputError(f"{path.name}: it holds {len(members):,} files, and the limit is {ARCHIVE_MEMBERS:,}.")
        if any(member.flag_bits & 1 for member in members):
            raise InputError(f"{path.name}: it is locked with a password. Unpack it first.")
        require_size(path.name, sum(member.file_size for member in members), limit or UNPACKED_BYTES, "unpacked, it")
    except InputError:
        archive.close()
        raise
    return archive
