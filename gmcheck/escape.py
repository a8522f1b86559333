"""Users' text (paths, names, messages that quote them) kept as text in every format."""

import html
import re

# Controls, line and paragraph separators, bidirectional overrides, lone surrogates (the bytes of
# a file name that are not UTF-8), and the two non-characters that XML forbids.
_INVISIBLE = re.compile(
    r"[\x00-\x1f\x7f-\x9f\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]"
)
# An underscore inside a word is never emphasis. A colon may start a link or an emoji.
_MARKDOWN = re.compile(r"[\\`*\[\]|~$]|(?<![^\W_])_|_(?![^\W_])|:(?=[\w/])|(?<=www)\.")
_FORMULA_STARTS = ("=", "+", "-", "@")


def printable(text: str) -> str:
    """One line, in which whatever a terminal would obey is spelled out, as in ``\\x1b``."""
    return _INVISIBLE.sub(lambda found: ascii(found[0])[1:-1], text)


def printable_lines(text: str) -> str:
    """As `printable`, for a message whose line breaks are meant."""
    return "\n".join(map(printable, text.split("\n")))


def markdown(text: str) -> str:
    """One line that renders as itself inside a sentence or a table cell."""
    return html.escape(_MARKDOWN.sub(r"\\\g<0>", printable(text)), quote=False)


def spreadsheet(text: str) -> str:
    """A CSV cell that a spreadsheet will not take for a formula."""
    text = printable(text)
    return f"'{text}" if text.lstrip().startswith(_FORMULA_STARTS) else text
