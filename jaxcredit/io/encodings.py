"""Text in any of the encodings that spreadsheets save, as UTF-8."""

import codecs
import re

_MARKS = (  # UTF-32's starts with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_WESTERN = "cp1252"
_NOT_ASCII = re.compile(rb"[\x80-\xff]")
# What is seldom seen in Western text: Cyrillic or East Asian words, Japanese kana, Polish letters,
# and UTF-8. A run of 0xFF is padding.
_OTHER_ALPHABET = re.compile(
    rb"(?!\xff\xff)[\xa1-\xff]{4}|[\x82\x83].[\x82\x83]|[\xb3\xb9][a-z]|\xa3[\xe0-\xff]"
    rb"|\xc3[\x80-\x9f\xa1-\xbf]"
)


class EncodingError(ValueError):
    """Its argument is the first line whose encoding is not known."""


class Decoder:
    """Recodes the blocks of a file in turn. Its first letter outside ASCII decides the encoding."""

    def __init__(self, start: bytes) -> None:
        self._name = next((name for mark, name in _MARKS if start.startswith(mark)), "")
        even, odd = start[:64:2].count(0), start[1:64:2].count(0)
        if not self._name and max(even, odd) > max(len(start[:64]) // 4, 4 * min(even, odd)):
            self._name = "utf-16-be" if even > odd else "utf-16-le"
        self._decoder = codecs.getincrementaldecoder(self._name or "utf-8")()

    def recode(self, block: bytes, *, is_last: bool, lines: int = 0) -> bytes:
        """The block in UTF-8. Errors count from the `lines` that came before it."""
        block = self._decoder.getstate()[0] + block if not self._name else block
        if not self._name:
            self._decoder.reset()
            if block.isascii():
                return block
            self._choose(block, is_last)
        if self._name == _WESTERN and (odd := _OTHER_ALPHABET.search(block)):
            raise EncodingError(lines + block.count(b"\n", 0, odd.start()) + 1)
        try:
            return self._decoder.decode(block, is_last).encode()
        except UnicodeDecodeError as error:
            raise EncodingError(lines + error.object.count(b"\n", 0, error.start) + 1) from None

    def _choose(self, block: bytes, is_last: bool) -> None:
        first = next(_NOT_ASCII.finditer(block)).start()
        try:
            if codecs.utf_8_decode(block[first : first + 4], "strict", is_last)[1]:
                self._name = "utf-8"  # and otherwise the letter goes on in the next block
        except UnicodeDecodeError as error:
            self._name = "utf-8" if error.start else _WESTERN
            self._decoder = codecs.getincrementaldecoder(self._name)()


def decoded(data: bytes) -> str:
    """All of a file as text."""
    return Decoder(data).recode(data, is_last=True).decode()
