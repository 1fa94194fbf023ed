"""Bytes to text, and text to numbers, as people and their programs save them."""

import codecs
import re
import unicodedata
from decimal import Decimal, InvalidOperation

from faultrank.model.errors import Reason, Refusal, quoted, refusal

UNDECODED = "\ufffd"
"""Stands for bytes that are not UTF-8. They do no harm in a comment, so readers decide."""

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LINE_END = re.compile("\r\r\n|\r\n?")
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+(\{other}\d+)?")
    for mark, other in (",.", ".,")
}
_SPACED = re.compile(r"(?<=\d)[ '’](?=\d{3}(\D|$))")
_NUMBER = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)([eE][+-]?\d{1,6})?|\.?nan|\.?inf(inity)?)", re.I)


def marked_encoding(data: bytes) -> str | None:
    """The encoding that the bytes themselves make plain, if any."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    start = data[:400]
    even = start[0::2].count(0)
    odd = start[1::2].count(0)
    if max(even, odd) > max(len(start) // 8, 4 * min(even, odd)):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def decode(data: bytes, file: str, encoding: str = "") -> str:
    """Text with plain line ends. Without a mark or an `encoding`, it is taken as UTF-8."""
    chosen = marked_encoding(data) or encoding
    try:
        text = data.decode(chosen) if chosen else data.decode(errors="replace")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise refusal(Reason.INVALID_FILE, f"not valid {chosen} text", "", file, line) from None
    except (LookupError, ValueError):
        message = f"unknown encoding {quoted(chosen)}"
        raise refusal(Reason.INVALID_FILE, message, chosen, file) from None
    text = text.lstrip("\ufeff").rstrip("\x1a")
    return _LINE_END.sub("\n", text) if "\r" in text else text


def not_utf8(text: str, file: str, line: int) -> Refusal:
    message = (
        f"{quoted(text)} is not UTF-8, and its code page cannot be told from the file;"
        " save it as UTF-8, or name the encoding (such as --encoding cp1252)"
    )
    return refusal(Reason.INVALID_FILE, message, "", file, line)


def clean_name(text: str) -> str:
    """Without stray spaces, and with accents in one form, as macOS and Windows differ."""
    name = text.strip().strip("\u200b\ufeff").strip()
    return name if name.isascii() else unicodedata.normalize("NFC", name)


class NotANumber(ValueError):
    pass


def parse_number(text: str, *, fraction: bool = False, decimal_mark: str = "") -> float:
    """A number with a point or a decimal comma, perhaps grouped, perhaps in percent.

    `1,234` is read only if the `decimal_mark` is known or the number is a `fraction`, which cannot
    reach a thousand. Raises `NotANumber`, or ValueError if the text is a number but ambiguous.
    """
    if _NUMBER.fullmatch(text) and decimal_mark != "," and text[-1] not in "nNfF":
        return float(text)
    plain = unicodedata.normalize("NFKC", text).strip().replace("−", "-")
    percent = plain.endswith("%") or plain.startswith("%")
    plain = _SPACED.sub("", plain.strip("%").strip())
    for mark, pattern in _GROUPED.items():
        if pattern.fullmatch(plain):
            if len(re.findall("[.,]", plain)) > 1 or (
                decimal_mark not in ("", mark) and not fraction
            ):
                plain = plain.replace(mark, "")
            elif mark == "," and not (fraction or decimal_mark):
                whole = plain.replace(",", "")
                point = plain.replace(",", ".")
                raise ValueError(f"{quoted(text)} is ambiguous: write {whole} or {point}")
            break
    plain = plain.replace(",", ".")
    if not _NUMBER.fullmatch(plain):
        raise NotANumber(f"{quoted(text)} is not a number")
    try:
        return float(Decimal(plain).scaleb(-2 if percent else 0))
    except InvalidOperation:  # YAML's .nan and .inf
        return float(plain.replace(".", ""))
    except ArithmeticError:
        raise NotANumber(f"{quoted(text)} is out of range") from None
