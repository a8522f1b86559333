"""``gmcheck compare``."""

from typing import Any

import click

from gmcheck.cli.arguments import FILE
from gmcheck.cli.flags import shared_flags
from gmcheck.cli.process.startup import heavy_imports


@click.command("compare")
@click.argument("base", type=FILE)
@click.argument("new", type=FILE, nargs=-1, required=True)
@shared_flags("compare")
def command(base: str, new: tuple[str, ...], **flags: Any) -> None:
    """Test whether NEW is a worse estimator than BASE, by their log scores or their RMSE.

    BASE and NEW are two logs, or two directories whose logs are paired by relative path. Several
    NEW are ranked in one table. Exits 0 unless a NEW is worse (1) or something could not be
    compared (2).

    \b
    Examples:
      gmcheck compare before.h5 after.h5
      gmcheck compare ekf.h5 ukf.h5 imm.h5 --html ranking.html
      gmcheck compare baseline/ logs/ --pool --markdown summary.md
      gmcheck compare before.h5 after.h5 --replay --metric rmse --margin 0.05
    """
    with heavy_imports():
        from gmcheck.cli.gate import gate

    gate("compare", (base, *new), flags)
