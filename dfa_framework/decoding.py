"""From the bytes of a data file or a spec to text."""

import math

#: The encodings that the manual lists. The library tries the last two only after their byte-order marks.
_USUAL = ["utf_8", "cp1252", "utf_16", "utf_32"]
#: UTF-16 without a mark. Nearly any bytes are valid in it, so it is offered only for those with its many zeros.
_UNMARKED = ["utf_16", "utf_32", "utf_16_le", "utf_16_be"]
_SAMPLE = 2048  # Bytes in which the zeros are counted.


def decoded(raw: bytes) -> tuple[str, str] | None:
    """Return the text and the name of its encoding; or None if it is neither Unicode nor Windows-1252."""
    from charset_normalizer import from_bytes

    start = raw[:_SAMPLE]
    encodings = _UNMARKED if start.count(0) > len(start) / 10 else _USUAL
    # The library judges text as prose, so it finds any table odd, and may rank a short one's valid UTF-8 second.
    matches = from_bytes(raw, cp_isolation=encodings, threshold=math.inf, preemptive_behaviour=False)
    best = min(matches, key=lambda match: match.encoding != "utf_8", default=None)
    return None if best is None else (str(best), best.encoding)


def plain_lines(text: str) -> str:
    """Return text with one kind of line end, and without a byte-order mark or the Ctrl-Z of old DOS tools."""
    if "\r" in text:
        # Line ends that were converted twice are CR CR LF.
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.removeprefix("\ufeff").rstrip("\x1a")
