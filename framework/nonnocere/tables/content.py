"""A file's bytes, within the size limit, and the text that they spell."""

import codecs
import contextlib
import gzip
import io
import itertools
import re
import warnings
import zlib
from collections.abc import Iterator
from pathlib import Path

from nonnocere import limits
from nonnocere.errors import InputError, NonnocereError, NonnocereWarning

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CODE_PAGES = [
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257"),
    *("cp932", "gb18030", "cp949", "cp950", "mac_roman", "cp850"),
]
_CONTROLS = re.compile("[\x00-\x08\x0e-\x19]")
_CELL_ENDS = re.compile(rb'[,;\t\r\n"]')


def read_bytes(path: Path, most: int) -> bytes:
    """Read a file or a pipe, refusing one of more than `most` bytes."""
    try:
        with path.open("rb") as file:
            data = None if path.stat().st_size > most else _read_up_to(file, most)
    except FileNotFoundError:
        raise InputError("There is no such file. Check the name and the folder.") from None
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"It cannot be opened ({cause}). Give a file that you can read.") from None
    if data is None:
        raise too_large("It is", most)
    return data


def decompress(data: bytes) -> bytes:
    """Undo gzip, if it was applied, stopping at the size limit."""
    if not data.startswith(b"\x1f\x8b"):
        return data
    try:
        plain = _read_up_to(gzip.GzipFile(fileobj=io.BytesIO(data)), limits.FILE_BYTES)
    except (OSError, EOFError, zlib.error):
        raise InputError("The gzip data is damaged or cut short. Copy the file again.") from None
    if plain is None:
        raise too_large("Once decompressed it is", limits.FILE_BYTES)
    return plain


def too_large(subject: str, most: int) -> InputError:
    """The error for a file over its size limit."""
    return InputError(
        f"{subject} larger than the limit of {most / 2**20:,.0f} MiB. Check that it is the right "
        "file, and that it holds only what is needed."
    )


@contextlib.contextmanager
def damaged(what: str) -> Iterator[None]:
    """Turn a reader's own failures, whose types are not documented, into one clear error."""
    try:
        yield
    except (NonnocereError, MemoryError, Warning):
        raise
    except BaseException as error:
        # A panic in a reader that is written in Rust is no Exception, and cannot be imported.
        if not isinstance(error, Exception) and type(error).__name__ != "PanicException":
            raise
        raise InputError(
            f"It starts like {what} but cannot be read as one ({str(error)[:200]}). It may be "
            "damaged, cut short or protected by a password: export it again."
        ) from None


def _read_up_to(file: io.BufferedIOBase, most: int) -> bytes | None:
    held = io.BytesIO()
    while block := file.read(2**22):
        if held.tell() + len(block) > most:
            return None
        held.write(block)
    return held.getvalue()


def decode(data: bytes, encoding: str | None) -> str:
    """Decode by the byte-order mark, the stated encoding, UTF-8 or, with a warning, a guess."""
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    known = marked or encoding or _unmarked_utf16(data)
    try:
        text = data.decode(known or "utf-8")
    except UnicodeError as error:
        start = getattr(error, "start", 0)
        if known or _is_mostly_utf8(data):
            line = data.count(b"\n", 0, start) + 1
            raise InputError(
                f"Line {line} is not valid {known or 'utf-8'}. Save the file again as UTF-8, or "
                "name its encoding with --encoding."
            ) from None
        _refuse_binary(data[:4096].decode("latin-1"))
        text = _legacy(data)
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    _refuse_binary(text)
    return text


def _is_mostly_utf8(data: bytes) -> bool:
    """Whether the file is damaged or mixed UTF-8, which every code page would garble."""
    text = data.decode(errors="ignore")
    valid = len(text) - len(text.encode("ascii", "ignore"))
    invalid = len(data) - len(text.encode())
    return valid > invalid or re.search(rb"[a-z]\xc3[\xa0-\xbf][a-z]", data) is not None


def _refuse_binary(text: str) -> None:
    if len(_CONTROLS.findall(text, 0, 4096)) > 16:
        raise InputError(
            "It is not text, nor a format that can be read. Save it as CSV, xlsx, Parquet, SPSS, "
            "Stata or SAS; or, if it is text, name its encoding with --encoding."
        )
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(
            f"Line {line} holds a NUL character, so the file is damaged or not text. Export it "
            "again, or name its encoding with --encoding."
        )


def _unmarked_utf16(data: bytes) -> str | None:
    even, odd = data[0:4096:2].count(0), data[1:4096:2].count(0)
    if max(even, odd) <= max(min(len(data), 4096) // 8, 4 * min(even, odd)):
        return None
    return "utf-16-le" if odd > even else "utf-16-be"


def _legacy(data: bytes) -> str:
    import charset_normalizer

    lines = (line for line in data.splitlines() if not line.isascii())
    cells = (cell for line in itertools.islice(lines, 2000) for cell in _CELL_ENDS.split(line))
    sample = list(dict.fromkeys(cell for cell in cells if not cell.isascii()))[:200]
    guesses = ["cp1252"] if _looks_western(sample) else []
    if not guesses:
        found = charset_normalizer.from_bytes(b" ".join(sample), cp_isolation=_CODE_PAGES)
        guesses = [match.encoding for match in found]
    for guess in guesses:
        try:
            text = data.decode(guess)
        except UnicodeError:
            continue
        example = sample[0].decode(guess, errors="replace")[:40]
        warnings.warn(
            f"The file is not UTF-8 and was read as {guess}, which gives text such as {example!r}. "
            "If that is wrong, name the encoding with --encoding.",
            NonnocereWarning,
            stacklevel=2,
        )
        return text
    raise InputError(
        f"It is not UTF-8, and text such as {sample[0][:40]!r} fits no common code page. Name the "
        "encoding with --encoding, or save the file again as UTF-8."
    )


def _looks_western(cells: list[bytes]) -> bool:
    """Whether accents and signs stand among ASCII, which is too little for a detector to judge."""
    text = b" ".join(cells)
    odd = rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]|[a-z][\x82-\x8e\xa1-\xaf\xb9-\xbf][a-z]"
    return re.search(odd, text) is None
