"""What the commands that talk to a running service share."""

from typing import Annotated

import typer

LOCAL = "http://127.0.0.1:8000"

Url = Annotated[str, typer.Option(envvar="FAULTWATCH_URL", help="Where the service is.")]
Token = Annotated[
    str | None, typer.Option(envvar="FAULTWATCH_TOKEN", help="If the service asks for one.")
]
