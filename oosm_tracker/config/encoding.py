"""Tell how a text file that a person saved is encoded."""

import codecs
import re

# UTF-32's marks begin with UTF-16's, so they are tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)

#: Matches a byte that `errors="surrogateescape"` could not decode: text in a legacy code page.
UNDECODED = re.compile("[\udc80-\udcff]")


def detect_encoding(head: bytes) -> str:
    """Return the Unicode encoding that a file's first bytes show, by default UTF-8.

    Legacy code pages are never guessed. Callers decode with `surrogateescape`, and object only
    where an undecoded byte is in text that they use.
    """
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    if head.count(0) > len(head) / 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return "utf-8-sig"
