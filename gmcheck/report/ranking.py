"""Several NEW against one BASE, as one table."""

from gmcheck.phrases import number, percent, precise
from gmcheck.report.tables import Table
from gmcheck.results import CheckResult, Outcome


def table(outcome: Outcome) -> Table | None:
    """A row for each log and channel, the best log first, with BASE in its place."""
    if not (logs := outcome.ranking()):
        return None
    rows: list[tuple[str, ...]] = []
    channels = [channel.name for channel in logs[0].channels]
    for name in channels:
        tests = [(log, t) for log in logs for channel, t in log.gates() if channel.name == name]
        own = [(log.path, *_figures(t, "new"), _gain(t), _verdict(t)) for log, t in tests]
        place = sum(log.loss() < 0 and log.verdict == "pass" for log, _ in tests)
        own.insert(place, (str(logs[0].base), *_figures(tests[0][1], "base"), "", "BASE"))
        rows += [(name, *[""] * 5), *((f"  {label}", *rest) for label, *rest in own)]
    header = ("", "log score", "RMSE", "mean NDS", "gain (95%)", "verdict")
    return Table(
        header, rows, "The mean NDS is the ANEES of a state, and the ANIS of a measurement."
    )


def _figures(test: CheckResult, side: str) -> list[str]:
    return [precise(test.details[side][key]) for key in ("log_score", "rmse", "mean_nds")]


def _gain(test: CheckResult) -> str:
    """In nats a step or, with the metric rmse, as the fall of the RMSE that fared worst."""

    def shown(loss: float) -> str:
        size = percent(abs(loss)) if test.details["metric"] == "rmse" else number(abs(loss), 2)
        return "-" * (loss > 0) + size

    interval = test.details["loss_interval"]
    ends = f" ({shown(interval[1])} to {shown(interval[0])})" if interval else ""
    return shown(test.details["loss"]) + ends


def _verdict(test: CheckResult) -> str:
    if test.verdict == "fail":
        return "worse"
    return "better" if test.details["better"] else "undecided"
