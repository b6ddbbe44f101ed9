"""A file's bytes to text, and text as people type or paste it to text that YAML reads."""

from __future__ import annotations

import codecs
import re
import unicodedata
from pathlib import Path

from drstl_cli.errors import InputError

MAX_FILE_BYTES = 256 * 1024

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# A byte that is not UTF-8 is first decoded to U+DC00 plus its value.
WINDOWS_1252 = {0xDC00 + b: bytes([b]).decode("cp1252", errors="replace") for b in range(128, 256)}
# Western text has no long runs of accented letters, nor the bytes that start Shift-JIS letters.
OTHER_CODE_PAGE = re.compile(
    r"[\udc81-\udc83\udc8d-\udc90\udc9d]|[\udca1-\udcff][^\x00-\x7f\udca0]{2}"
)
# YAML takes U+0085, U+2028 and U+2029 for line ends and editors do not, so they become spaces.
SPACES = "\f\v\x85\xa0\u1680\u2028\u2029\u202f\u205f\u3000" + "".join(
    map(chr, range(0x2000, 0x200B))
)
INVISIBLE = "\x1a\xad\u200b\u200c\u200d\u200e\u200f\u2060\ufe0e\ufe0f\ufeff"
PLAIN = str.maketrans(
    {
        **dict.fromkeys(SPACES, " "),
        **dict.fromkeys(INVISIBLE, ""),
        # The full-width forms that East Asian keyboards type.
        **{chr(code + 0xFEE0): chr(code) for code in range(0x21, 0x7F)},
    }
)
CURLY_QUOTES = {'"': "“”„«»", "'": "‘’‚"}


def read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: {cause}; give the path of a readable problem file") from None
    if data.startswith(b"\x89HDF"):
        raise InputError(f"{path}: this is an HDF5 file; give the YAML problem file instead")
    check_size(len(data), str(path))
    return decode(data, str(path))


def check_size(size: int, source: str) -> None:
    if size > MAX_FILE_BYTES:
        raise InputError(
            f"{source}: larger than {MAX_FILE_BYTES // 1024} KiB; "
            "check that it is a problem file, and shorten it"
        )


def decode(data: bytes, source: str) -> str:
    encoding = next((name for mark, name in MARKS if data.startswith(mark)), None)
    if encoding is None and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    if encoding is None:
        return _decode_utf8(data, source)
    try:
        return data.decode(encoding)
    except UnicodeError:
        raise InputError(f"{source}: this is not valid {encoding} text; save it as UTF-8") from None


def _decode_utf8(data: bytes, source: str) -> str:
    """UTF-8, in which bytes that do not fit are read as Windows-1252."""
    text = data.decode("utf-8-sig", errors="surrogateescape")
    if text.isascii():
        return text
    for number, line in enumerate(text.split("\n"), start=1):
        if OTHER_CODE_PAGE.search(line.partition("#")[0]):
            raise InputError(f"{source}:{number}: the encoding is unknown; save the file as UTF-8")
    return text.translate(WINDOWS_1252)


def join_accents(text: str) -> str:
    """Spell `é` in one way. This goes in short runs, as sorting accents takes quadratic time."""
    return re.sub(r".?[^\x00-\x7f]{1,64}", lambda run: unicodedata.normalize("NFC", run[0]), text)


def tidy(text: str) -> str:
    """Undo what editors and word processors do to a text. Line numbers do not change."""
    text = join_accents(re.sub(r"\r\r?\n|\r", "\n", text).translate(PLAIN))
    text = re.sub(r"(?m)^```\w* *$", "", text)  # a Markdown fence, copied with the example
    # A tab is one level, as wide as the file's other lines make a level.
    step = min([4, *map(len, re.findall(r"(?m)^( +)[^\s#]", text))])
    text = re.sub(r"(?m)^[ \t]+", lambda indent: indent[0].expandtabs(step), text)
    text = text.replace("\t", " ")
    for straight, curly in CURLY_QUOTES.items():
        # Only a pair round a whole key or value: an apostrophe in a name is left alone.
        marks = straight + curly
        pair = rf"(?m)(?<![^\s\[{{,:])[{marks}]([^{marks}#]*)[{marks}](?= *(?:$|[,\]}}:#]))"
        text = re.sub(pair, rf"{straight}\1{straight}", text)
    return text
