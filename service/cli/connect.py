"""`faultwatch connect` and `faultwatch browse`."""

import os
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from service.cli.options import plain_errors, say
from service.cli.remote import LOCAL, Token, Url
from service.cli.running import configured

if TYPE_CHECKING:
    from schemas.connector_settings import ConnectorSettings

PASSWORD_VARIABLE = "FAULTWATCH_CONNECTOR_PASSWORD"


class Security(StrEnum):
    sign = "sign"
    encrypt = "encrypt"


class Publish(StrEnum):
    own = "own"
    all = "all"
    none = "none"


def _option(text: str, metavar: str | None = None, default: str | bool = False) -> Any:
    return typer.Option(help=text, metavar=metavar, show_default=default)


User = Annotated[str | None, _option(f"Its password is in {PASSWORD_VARIABLE}, or in a file.")]
PasswordFile = Annotated[Path | None, _option("A file with the user's password.", "FILE")]
Trust = Annotated[Path | None, _option("The server's certificate, or its issuer's.", "FILE")]
Cert = Annotated[Path | None, _option("Our own certificate.", "FILE")]
Key = Annotated[Path | None, _option("Its key.", "FILE")]
Secured = Annotated[Security | None, _option("Of OPC UA, with --trust.", None, "encrypt")]
Name = Annotated[str | None, _option("Of the connector and its files.", None, "from the address")]
DataDir = Annotated[Path | None, _option("Where its files are kept.", None, "faultwatch-data")]


def connect(
    address: Annotated[
        str, typer.Argument(help="mqtt://HOST:PORT, mqtts://HOST:PORT or opc.tcp://HOST:PORT")
    ],
    url: Url = LOCAL,
    token: Token = None,
    listen: Annotated[
        bool, typer.Option("--listen", help="Be a read-only OPC UA server of the results there.")
    ] = False,
    user: User = None,
    password_file: PasswordFile = None,
    trust: Trust = None,
    cert: Cert = None,
    key: Key = None,
    security: Secured = None,
    publish: Annotated[
        Publish | None, _option("Whose results go to the broker: own is fed by MQTT.", None, "own")
    ] = None,
    delay: Annotated[str | None, _option("How late a change may come.", "DURATION", "1s")] = None,
    interval: Annotated[str | None, _option("Between polls and retries.", "DURATION", "1s")] = None,
    max_spool: Annotated[str | None, _option("Of unsent samples on disk.", "SIZE", "1GiB")] = None,
    name: Name = None,
    data_dir: DataDir = None,
) -> None:
    """Feed every channel whose `source` is on an MQTT broker or an OPC UA server."""
    access = {"password_file": password_file, "trust": trust, "cert": cert, "key": key}
    pace = {"delay": delay, "interval": interval, "max_spool": max_spool}
    with configured(None, data_dir=data_dir) as service:
        from service.connectors import ServiceAddress, run_connector

        chosen = {"name": name, "listen": listen, "security": security, "publish": publish}
        settings = _settings(url=address, user=user, **chosen, **access, **pace)
        run_connector(settings, ServiceAddress(url, token), service.data_dir)


def browse(
    address: Annotated[str, typer.Argument(help="opc.tcp://HOST:PORT")],
    under: Annotated[str | None, _option("Only what is below this node.", "NODE")] = None,
    limit: Annotated[int, typer.Option(min=1, help="The most variables to print.")] = 1000,
    save_cert: Annotated[
        Path | None, _option("Only save the server's certificate, for --trust.", "FILE")
    ] = None,
    user: User = None,
    password_file: PasswordFile = None,
    trust: Trust = None,
    cert: Cert = None,
    key: Key = None,
    security: Secured = None,
    name: Name = None,
    data_dir: DataDir = None,
) -> None:
    """Print an OPC UA server's variables as a `source` to paste into a channel."""
    access = {"password_file": password_file, "trust": trust, "cert": cert, "key": key}
    with configured(None, data_dir=data_dir) as service, plain_errors():
        import asyncio

        from service.connectors import check_installed

        settings = _settings(url=address, user=user, name=name, security=security, **access)
        if settings.kind != "opcua":
            raise ValueError("expected an address that begins with opc.tcp://")
        check_installed(settings.kind)
        from service.connectors.opcua import browse as browsing

        folder = service.data_dir / "connectors"
        if save_cert:
            saved = asyncio.run(browsing.save_certificate(settings, folder, save_cert))
            say(f"Saved {saved}. Compare that with what the server itself shows.")
            return
        variables = asyncio.run(browsing.browse(settings, folder, under, limit + 1))
        if not variables:
            raise ValueError("found no variable that is a number or a boolean")
        print(browsing.as_source(variables[:limit]))
        if len(variables) > limit:
            say(f"Note: there are more than these {limit}; give --under or --limit")


def _settings(**given: Any) -> "ConnectorSettings":
    """A password is no flag, because every user of a machine can read the flags."""
    from schemas.connector_settings import ConnectorSettings

    if not given["password_file"]:
        given["password"] = os.environ.get(PASSWORD_VARIABLE) or None
    with plain_errors():
        return ConnectorSettings.model_validate(given)
