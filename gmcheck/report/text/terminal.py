"""Indented, wrapped lines. Nothing written here is ever read as markup."""

import textwrap

from rich.cells import cell_len
from rich.console import Console
from rich.text import Text

from gmcheck.escape import printable
from gmcheck.report.tables import Table

_WIDEST = 100
_TAGS = {
    "pass": ("PASS", "bold green"),
    "fail": ("FAIL", "bold red"),
    "error": ("ERROR", "bold magenta"),
    "quiet": ("ok", "dim"),
    "advice": ("note", "yellow"),
}


class Terminal:
    def __init__(self, console: Console) -> None:
        self._console = console
        self._width = min(console.width, _WIDEST)
        self.unicode = console.encoding.startswith("utf")

    def blank(self) -> None:
        self._console.print()

    def line(self, *parts: tuple[str, str]) -> None:
        """One line of (text, style) parts, as it is."""
        text = Text.assemble(*((printable(part), style) for part, style in parts))
        self._console.print(text, soft_wrap=True)

    def write(
        self, text: str, indent: int = 0, label: str = "", label_style: str = "", style: str = ""
    ) -> None:
        """A paragraph that hangs from its label. Long words, such as paths, are left whole."""
        margin = indent + len(label)
        lines = textwrap.wrap(
            # A figure stays on the line of its name.
            printable(text).replace(" = ", "\0=\0"),
            max(self._width - margin, 20),
            break_long_words=False,
            break_on_hyphens=False,
        )
        for i, line in enumerate(lines):
            lead = (" " * indent, ""), (" " * len(label), "") if i else (label, label_style)
            self.line(*lead, (line.replace("\0", " "), style))

    def table(self, table: Table, indent: int) -> None:
        """Labels on the left, and figures aligned on the right."""
        rows = [[printable(cell) for cell in row] for row in (table.header, *table.rows)]
        first, *widths = (max(map(cell_len, column)) for column in zip(*rows, strict=True))
        for i, (label, *figures) in enumerate(rows):
            cells = "".join(map(str.rjust, figures, (width + 3 for width in widths)))
            gap = " " * (first - cell_len(label))
            self.line((f"{'':{indent}}{label}{gap}{cells}".rstrip(), "" if i else "dim"))
        self.write(table.note, indent, style="dim")

    def tagged(self, tag: str, text: str, indent: int = 0, style: str = "") -> None:
        """Paragraphs behind PASS, FAIL or another of the tags."""
        word, tag_style = _TAGS[tag]
        first, *rest = text.split("\n")
        self.write(first, indent, f"{word:<6}", tag_style, style)
        for paragraph in rest:
            self.line((" " * (indent + 6), ""), (paragraph, style))
