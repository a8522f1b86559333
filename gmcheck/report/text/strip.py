"""The one-line strip that shows where in time the trouble is."""

from gmcheck.report.text.page import Page
from gmcheck.results import Timeline

# By grade: the Unicode and ASCII marks, the style and the legend. Shape alone tells them apart.
_MARKS = {
    None: (" ", " ", "", "no data"),
    -1: ("▿", "v", "blue", "far too small"),
    0: ("▁", "_", "green", "unremarkable"),
    1: ("▃", "+", "yellow", "too large"),
    2: ("▆", "*", "red", "over 2x"),
    3: ("█", "#", "bold red", "over 4x"),
}


def write_strip(page: Page, timeline: Timeline) -> None:
    marks = {
        grade: (fancy if page.unicode else plain, style, legend)
        for grade, (fancy, plain, style, legend) in _MARKS.items()
    }
    cells = [marks[grade][:2] for grade in timeline.grades]
    page.line((f"  rows  {timeline.first} |", "dim"), *cells, (f"| {timeline.last}", "dim"))
    shown = sorted(grade for grade in set(timeline.grades) if grade is not None)
    if shown != [0]:
        legend = "  ".join(f"{marks[grade][0]} {marks[grade][2]}" for grade in shown)
        page.write(f"errors: {legend}", 8, style="dim")
