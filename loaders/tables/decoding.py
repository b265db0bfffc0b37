"""The encoding of a text file: as declared, else by its byte-order mark, else UTF-8, else Windows-1252.

There is no guessing among code pages, because guessers garble short files.
"""

import codecs
import re

from sis.errors import InputError

from ..findings import Finding

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_UTF8_LETTER = re.compile(rb"[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}|[\xf0-\xf4][\x80-\xbf]{3}")
_REMEDY = "Save it as UTF-8, or name its code page (such as cp1251) with --encoding or the mapping key `encoding`."


def as_utf8(raw: bytes, name: str, declared: str | None) -> tuple[bytes, list[Finding]]:
    """The text in UTF-8, without a byte-order mark."""
    marked = next((encoding for mark, encoding in _MARKS if raw.startswith(mark)), None)
    try:
        if declared and marked and not codecs.lookup(declared).name.startswith(marked):
            raise InputError(f'{name}: the file marks itself as {marked}, but the encoding "{declared}" was given.')
        encoding = declared or marked or _unmarked_utf16(raw) or "utf-8"
        text = raw.decode(encoding)
    except LookupError:
        raise InputError(f'{name}: "{declared}" is not an encoding. Examples are utf-8, cp1252 and gbk.') from None
    except UnicodeError as cause:
        start = getattr(cause, "start", 0)
        line = max(raw.count(b"\n", 0, start), raw.count(b"\r", 0, start)) + 1
        if encoding != "utf-8" or declared:
            raise InputError(f"{name}, row {line}: this is not {encoding} text. {_REMEDY}") from None
        return _as_western(raw, name, start, line)
    return (raw if encoding == "utf-8" else text.encode()).removeprefix(codecs.BOM_UTF8), []


def _unmarked_utf16(raw: bytes) -> str | None:
    even, odd = raw[0:200:2].count(0), raw[1:200:2].count(0)
    if min(even, odd) == 0 and max(even, odd) > len(raw[:200]) / 4:
        return "utf-16-le" if odd else "utf-16-be"
    return None


def _as_western(raw: bytes, name: str, start: int, line: int) -> tuple[bytes, list[Finding]]:
    if re.search(rb"[\x00-\x08].*[\x01-\x08]", raw[:2048], re.DOTALL):
        raise InputError(f"{name}: this is not a table that can be read. Save it as CSV or xlsx.")
    lenient = raw.decode("utf-8", "surrogateescape")
    # Western words never hold four accented letters in a row; words in other scripts do.
    if re.search("[\udc80-\udcff][^\0-\x7f]{3}|[^\0-\x7f]{3}[\udc80-\udcff]", lenient):
        raise InputError(f"{name}, row {line}: the text is neither UTF-8 nor Windows-1252. {_REMEDY}")
    stray = len(re.findall("[\udc80-\udcff]", lenient))
    if len(_UTF8_LETTER.findall(raw)) >= stray:
        text = re.sub("[\udc80-\udcff]", lambda byte: _western(bytes([ord(byte[0]) - 0xDC00])), lenient)
        what = "some letters are not UTF-8, so they were"
    else:
        text, what = _western(raw), "it is not UTF-8, so it was"
    example = " ".join(_western(raw[max(start - 12, 0) : start + 12]).split())
    message = f'{what} read as Windows-1252 ("{example}"). --encoding, or the mapping key `encoding`, names another.'
    return text.removeprefix("\ufeff").encode(), [Finding(name, "notice", "encoding", message, line)]


def _western(raw: bytes) -> str:
    """As browsers read it: the five bytes that Windows-1252 leaves unused stand for themselves."""
    return codecs.charmap_decode(raw, "strict", _WESTERN)[0]


_WESTERN = "".join(bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(256))
