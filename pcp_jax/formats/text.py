"""The one place where bytes become text."""

import codecs
import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path

from pcp_jax.common.errors import InputError, fold_name, note

MAX_BYTES = 128 * 2**20
MAX_LINES = 6_000_000
# The longer marks first: UTF-32's begins with UTF-16's.
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257"),
    *("mac_roman", "cp850", "iso8859-2", "koi8-r", "cp932", "gbk", "cp949", "cp950", "latin-1"),
)
STRAY_BYTES = re.compile("[\udc80-\udcff]")
CONTROLS = re.compile(r"[\x00-\x08\x0e-\x1f]")


def read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            # A pipe has no size, so the read is bounded as well.
            too_large = path.stat().st_size > MAX_BYTES
            data = b"" if too_large else file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    if too_large or len(data) > MAX_BYTES:
        raise InputError(f"the file is larger than the limit of {MAX_BYTES // 2**20} MiB")
    return data


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in MARKS:
        if data.startswith(mark):
            return encoding
    even = data[:2000:2].count(0)
    odd = data[1:2000:2].count(0)
    if max(even, odd) > len(data[:2000]) / 5:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _likely_pages(data: bytes) -> list[str]:
    """Western text has lone accents; whole words of high bytes are some other script."""
    words = re.findall(rb"(?:[\x80-\xff][\x40-\xff]){2,}", data[:200_000])
    if not any(re.search(rb"[\x80-\xff]{3}", word) or len(word) > 7 for word in words):
        return list(CODE_PAGES)
    from charset_normalizer import from_bytes

    guess = from_bytes(b" ".join(words), cp_isolation=list(CODE_PAGES)).best()
    return [guess.encoding, *CODE_PAGES] if guess else list(CODE_PAGES)


def _decode_legacy(data: bytes, wanted: Sequence[str]) -> tuple[str, str]:
    """The text, and how it was read. Names that the user typed are the best clue."""
    mixed = data.decode(errors="surrogateescape")
    if len(STRAY_BYTES.findall(mixed)) < len(re.findall("[\xa0-\u017f]", mixed)):
        text = STRAY_BYTES.sub(lambda stray: chr(ord(stray[0]) - 0xDC00), mixed)
        return text, "UTF-8 with stray Latin-1 bytes"
    clues = [fold_name(name) for name in wanted if not name.isascii()]
    fits = {}
    for page in _likely_pages(data):
        try:
            head = fold_name(data.decode(page)[:200_000])
        except UnicodeError:
            continue
        fits[page] = sum(clue in head for clue in clues)
        if fits[page] == len(clues):
            break
    page = max(fits, key=fits.__getitem__)
    return data.decode(page), page


def decode(
    data: bytes, encoding: str | None = None, wanted: Sequence[str] = (), empty: bool = False
) -> str:
    """Text with `\\n` line ends. Names `wanted` in it can reveal its code page."""
    encoding = encoding or _marked_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"there is no text encoding named {encoding!r}") from None
    except UnicodeError as error:
        if encoding is not None:
            where = getattr(error, "start", 0)
            raise InputError(f"the file is not valid {encoding} at byte {where}") from None
        text, reading = _decode_legacy(data, wanted)
        if wanted:
            note(f"the file was read as {reading}; if names look wrong, give --encoding")
    text = text.replace("\ufeff", "").replace("\u200b", "").rstrip("\x1a")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n")
    for end in "\r\x85\u2028\u2029":
        text = text.replace(end, "\n")
    if control := CONTROLS.search(text):
        line = text.count("\n", 0, control.start()) + 1
        raise InputError(f"line {line}: a control character; the file is damaged or is not text")
    if text.count("\n") > MAX_LINES:
        raise InputError(f"the file has more than the limit of {MAX_LINES:,} lines")
    if not (empty or text.strip()):
        raise InputError("the file is empty")
    return unicodedata.normalize("NFC", text)
