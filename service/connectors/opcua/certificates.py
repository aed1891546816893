"""Our own application certificate, and the check of a server's."""

import contextlib
import ipaddress
import os
import socket
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import NamedTuple

from asyncua.crypto import cert_gen
from cryptography import x509
from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import rsa
from cryptography.x509.oid import ExtendedKeyUsageOID

from schemas.connector_settings import ConnectorSettings
from service.connectors.context import LinkError
from service.settings import SetupError

_VALID_DAYS = 20 * 365
"""A renewed certificate must be trusted anew by hand, so ours outlasts the installation."""
_DER = serialization.Encoding.DER


class Identity(NamedTuple):
    path: Path
    uri: str
    certificate: bytes
    key: bytes
    """Both in DER."""


def own_identity(settings: ConnectorSettings, folder: Path) -> Identity:
    """That of the settings, or one that is made on first use and kept in the folder."""
    path, key_path = settings.cert, settings.key or settings.cert
    if not path or not key_path:
        path, key_path = folder / f"{settings.name}.der", folder / f"{settings.name}.key"
        if not path.exists():
            _make_identity(settings, path, key_path)
    certificate = read_certificates(path)[0]
    if not (uris := _names(certificate).get_values_for_type(x509.UniformResourceIdentifier)):
        raise SetupError(f"{path}: expected an application URI among its alternative names")
    plain = serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    key = _read_key(key_path).private_bytes(_DER, *plain)
    return Identity(path, uris[0], certificate.public_bytes(_DER), key)


def read_certificates(path: Path) -> list[x509.Certificate]:
    content = _read(path)
    try:
        if b"-----BEGIN" in content:
            return x509.load_pem_x509_certificates(content)
        return [x509.load_der_x509_certificate(content)]
    except ValueError:
        raise SetupError(f"{path}: expected certificates in PEM, or one in DER") from None


def first_of_chain(chain: bytes) -> x509.Certificate:
    """Each begins with two bytes and its length."""
    try:
        return x509.load_der_x509_certificate(chain[: 4 + int.from_bytes(chain[2:4])])
    except ValueError:
        raise LinkError("the server has no certificate that can be read") from None


def describe(certificate: x509.Certificate) -> str:
    thumbprint = certificate.fingerprint(hashes.SHA1()).hex().upper()
    return f"{certificate.subject.rfc4514_string()}, SHA-1 thumbprint {thumbprint}"


def check_server(certificate: x509.Certificate, trusted: list[x509.Certificate], host: str) -> None:
    """It must be in date, and be trusted itself or be issued for this host by one that is."""
    if certificate not in trusted:
        if not any(_has_issued(issuer, certificate) for issuer in trusted):
            raise LinkError(f"the server's certificate is not trusted: {describe(certificate)}")
        names = _names(certificate)
        hosts = [
            *names.get_values_for_type(x509.DNSName),
            *names.get_values_for_type(x509.IPAddress),
        ]
        if host.lower() not in [str(each).lower() for each in hosts]:
            raise LinkError(f"the server's certificate is not for the host {host}")
    if not _is_in_date(certificate):
        span = certificate.not_valid_before_utc, certificate.not_valid_after_utc
        raise LinkError("the server's certificate is valid only from {:%F} to {:%F}".format(*span))


def _is_in_date(certificate: x509.Certificate) -> bool:
    return certificate.not_valid_before_utc <= datetime.now(UTC) <= certificate.not_valid_after_utc


def _has_issued(issuer: x509.Certificate, certificate: x509.Certificate) -> bool:
    try:
        certificate.verify_directly_issued_by(issuer)
        is_authority = issuer.extensions.get_extension_for_class(x509.BasicConstraints).value.ca
    except (ValueError, TypeError, InvalidSignature, x509.ExtensionNotFound):
        return False
    return is_authority and _is_in_date(issuer)


def _names(certificate: x509.Certificate) -> x509.SubjectAlternativeName:
    try:
        return certificate.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
    except x509.ExtensionNotFound:
        return x509.SubjectAlternativeName([])


def _make_identity(settings: ConnectorSettings, path: Path, key_path: Path) -> None:
    host = socket.gethostname()
    names: list[x509.GeneralName] = [
        x509.UniformResourceIdentifier(f"urn:{host}:faultwatch:{settings.name}"),
        x509.DNSName(host),
    ]
    if settings.listen:
        address: x509.GeneralName = x509.DNSName(settings.host.encode("idna").decode())
        with contextlib.suppress(ValueError):
            address = x509.IPAddress(ipaddress.ip_address(settings.host))
        names.append(address)
    key = cert_gen.generate_private_key()
    uses = [ExtendedKeyUsageOID.CLIENT_AUTH, ExtendedKeyUsageOID.SERVER_AUTH]
    certificate = cert_gen.generate_self_signed_app_certificate(
        key, f"Faultwatch {settings.name}"[:64], {}, names, uses, _VALID_DAYS
    )
    try:
        path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
        with open(key_path, "wb", opener=partial(os.open, mode=0o600)) as file:
            file.write(cert_gen.dump_private_key_as_pem(key))
        path.write_bytes(certificate.public_bytes(_DER))
    except OSError as error:
        raise SetupError(f"cannot write {error.filename}: {error.strerror}") from None


def _read_key(path: Path) -> rsa.RSAPrivateKey:
    content = _read(path)
    is_pem = b"-----BEGIN" in content
    load = serialization.load_pem_private_key if is_pem else serialization.load_der_private_key
    with contextlib.suppress(ValueError, TypeError):
        if isinstance(key := load(content, None), rsa.RSAPrivateKey):
            return key
    raise SetupError(f"{path}: expected an RSA key in PEM or DER, without a password")


def _read(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise SetupError(f"cannot read {path}: {error.strerror}") from None
