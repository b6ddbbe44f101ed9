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
        lines = data.removeprefix(codecs.BOM_UTF8).splitlines(keepends=True)
        return "".join(map(_decode_line, lines))
    try:
        return data.decode(encoding)
    except UnicodeError:
        raise InputError(f"{source}: this is not valid {encoding} text; save it as UTF-8") from None


def _decode_line(line: bytes) -> str:
    # Line by line, since one comment from an old editor should not garble a `θ` elsewhere.
    try:
        return line.decode("utf-8")
    except UnicodeError:
        code, sign, comment = line.partition(b"#")
        if sign:
            return _decode_line(code) + "#" + comment.decode("cp1252", errors="replace")
        return line.decode("cp1252", errors="replace")


def tidy(text: str) -> str:
    """Undo what editors and word processors do to a text. Line numbers do not change."""
    text = unicodedata.normalize("NFC", re.sub(r"\r\r?\n|\r", "\n", text).translate(PLAIN))
    text = re.sub(r"(?m)^[ \t]+", lambda indent: indent[0].expandtabs(4), text).replace("\t", " ")
    for straight, curly in CURLY_QUOTES.items():
        # Only a pair round a whole key or value: an apostrophe in a name is left alone.
        marks = straight + curly
        pair = rf"(?m)(?<![^\s\[{{,:])[{marks}]([^{marks}#]*)[{marks}](?= *(?:$|[,\]}}:#]))"
        text = re.sub(pair, rf"{straight}\1{straight}", text)
    return text
