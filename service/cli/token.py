"""`faultwatch token`."""

import os
from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from service.cli.options import plain_errors, say


class Role(StrEnum):
    ingest = "ingest"
    connector = "connector"
    viewer = "viewer"
    operator = "operator"
    admin = "admin"


def token(
    name: Annotated[str, typer.Argument(help="Who holds it; the journal shows this name.")],
    role: Annotated[Role, typer.Option(help="What it may do.")] = Role.viewer,
    file: Annotated[Path | None, typer.Option(help="Add its digest to this tokens file.")] = None,
) -> None:
    """Make an access token and print it. The service is given only its digest."""
    from service.tokens import make_token

    with plain_errors():
        secret, grant = make_token(name, role)
        if file:
            with open(file, "a+", encoding="utf-8", opener=partial(os.open, mode=0o600)) as grants:
                grants.seek(0)
                unfinished_line = grants.read()[-1:] not in ("", "\n")
                grants.write("\n" * unfinished_line + grant + "\n")
    print(secret)
    say(f"That is the {role} token of {name}; it is shown only now. Start the service with")
    say(f"  FAULTWATCH_TOKENS_FILE={file}" if file else f"  FAULTWATCH_TOKENS={grant}")
