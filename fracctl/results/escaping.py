"""Keeping users' text as text in the files that are written."""

import html
import re

# Control characters and lone surrogates, which XML and UTF-8 cannot hold.
_UNWRITABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def writable(text: object) -> str:
    """The text with a replacement character for each that a file cannot hold."""
    return _UNWRITABLE.sub("\ufffd", str(text))


def html_text(text: object) -> str:
    """Text for the content or an attribute of an HTML element."""
    return html.escape(writable(text))


def spreadsheet_text(text: str) -> str:
    """Text for a CSV cell that a spreadsheet will not take for a formula, whichever separator it assumes."""
    return re.sub(r"(^|[,;\t\r\n])(?=[\s\"]*[=+\-@])", r"\1'", writable(text))
