"""`faultwatch example`."""

from pathlib import Path
from typing import Annotated

import typer

from service.cli.options import plain_errors


def example(
    folder: Annotated[
        Path, typer.Argument(metavar="FOLDER", help="Where to write them.", show_default="here")
    ] = Path(),
) -> None:
    """Write two exports of a simulated plant to practise on: a healthy one, and one with faults."""
    from service.demo.example import TRUTH, write_example

    with plain_errors():
        healthy, faulty = write_example(folder)
    print(f"Wrote {healthy}: two healthy weeks of a simulated plant")
    print(f"Wrote {faulty}: the week after, in which", *TRUTH, sep="\n  ")
