"""Makes and keeps this machine's certificate, and the servers' certificates that a user trusts."""

import hashlib
import os
import re
import socket
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path

from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import rsa
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from plc_adapters.opcua.target import SetupError

_KEY_BITS = 2048
"""Every current security policy takes this size, and a small PLC is slow with a longer one."""
_CLOCK_ERROR = timedelta(days=2)
"""A certificate is valid from this long ago, for a server whose clock is behind."""
_SEQUENCE_HEADER_BYTES = 4


@dataclass(frozen=True)
class Certificate:
    der: bytes

    @classmethod
    def first_in(cls, chain: bytes) -> "Certificate":
        """A server may send its issuers' certificates after its own. Raises ValueError."""
        der = chain[: _SEQUENCE_HEADER_BYTES + int.from_bytes(chain[2:4])]
        x509.load_der_x509_certificate(der)
        return cls(der)

    @property
    def parsed(self) -> x509.Certificate:
        return x509.load_der_x509_certificate(self.der)

    @property
    def fingerprint(self) -> str:
        return hashlib.sha256(self.der).hexdigest().upper()

    @property
    def thumbprint(self) -> str:
        """The SHA-1 hash, which is what most servers and Windows show."""
        return hashlib.sha1(self.der, usedforsecurity=False).hexdigest().upper()

    @property
    def application_uri(self) -> str:
        try:
            names = self.parsed.extensions.get_extension_for_class(x509.SubjectAlternativeName)
        except (x509.ExtensionNotFound, ValueError):
            return ""
        return next(iter(names.value.get_values_for_type(x509.UniformResourceIdentifier)), "")

    def has_hash(self, text: str) -> bool:
        return re.sub(r"[\s:]", "", text).upper() in (self.fingerprint, self.thumbprint)


@dataclass(frozen=True)
class Identity:
    certificate: Certificate
    key: rsa.RSAPrivateKey

    @property
    def key_pem(self) -> bytes:
        return self.key.private_bytes(
            serialization.Encoding.PEM,
            serialization.PrivateFormat.PKCS8,
            serialization.NoEncryption(),
        )


class CertificateFolder:
    """Its methods raise SetupError."""

    def __init__(self, folder: Path) -> None:
        self.certificate_path = folder / "pumpwise.der"
        self.key_path = folder / "pumpwise.key"
        self._trusted = folder / "trusted"

    def identity(self) -> Identity:
        if not os.path.lexists(self.certificate_path):
            raise SetupError(
                f"there is no certificate at {self.certificate_path}: make one with "
                "`pumpwise certificate create`"
            )
        certificate = _certificate_in(self.certificate_path)
        try:
            key = serialization.load_pem_private_key(_read(self.key_path), None)
        except (ValueError, TypeError, UnsupportedAlgorithm):
            key = None
        if not (isinstance(key, rsa.RSAPrivateKey) and _is_key_of(key, certificate)):
            raise SetupError(
                f"{self.key_path} is not the RSA key of {self.certificate_path.name}, in PEM with "
                "no password: restore it, or run `pumpwise certificate create --replace`"
            )
        return Identity(certificate, key)

    def keep(self, identity: Identity) -> None:
        _write(self.key_path, identity.key_pem, 0o600)
        _write(self.certificate_path, identity.certificate.der, 0o644)

    def identity_or_new(self, application: str) -> Identity:
        if not self.certificate_path.exists():
            self.keep(new_identity(application))
        return self.identity()

    def trusted(self, address: tuple[str, int] | None = None) -> dict[Path, Certificate]:
        """Trust holds for one address, so that no trusted server can pass for another."""
        prefix = _file_prefix(address) if address else ""
        paths = sorted(self._trusted.glob(f"{prefix}*.der"))
        return {path: _certificate_in(path) for path in paths}

    def trust(self, address: tuple[str, int], certificate: Certificate) -> Path:
        path = self._trusted / f"{_file_prefix(address)}{certificate.fingerprint[:16]}.der"
        _write(path, certificate.der, 0o644)
        return path


def new_identity(application: str, years: int = 10) -> Identity:
    """A self-signed application instance certificate, with the fields that OPC UA asks for."""
    host = re.sub(r"[^A-Za-z0-9.-]", "-", socket.gethostname()) or "localhost"
    key = rsa.generate_private_key(65537, _KEY_BITS)
    name = x509.Name(
        [
            x509.NameAttribute(NameOID.COMMON_NAME, f"{application}@{host}"[:64]),
            x509.NameAttribute(NameOID.ORGANIZATION_NAME, "Pumpwise"),
            x509.NameAttribute(NameOID.DOMAIN_COMPONENT, host),
        ]
    )
    uri = x509.UniformResourceIdentifier(f"urn:{host}:{application}")
    usage = x509.KeyUsage(
        digital_signature=True,
        content_commitment=True,
        key_encipherment=True,
        data_encipherment=True,
        key_agreement=False,
        key_cert_sign=True,
        crl_sign=False,
        encipher_only=False,
        decipher_only=False,
    )
    roles = [ExtendedKeyUsageOID.CLIENT_AUTH, ExtendedKeyUsageOID.SERVER_AUTH]
    now, public = datetime.now(UTC), key.public_key()
    signed = (
        x509.CertificateBuilder(name, name, public, x509.random_serial_number())
        .not_valid_before(now - _CLOCK_ERROR)
        .not_valid_after(now + timedelta(days=365.25 * years))
        .add_extension(x509.SubjectAlternativeName([uri, x509.DNSName(host)]), critical=False)
        .add_extension(x509.BasicConstraints(ca=False, path_length=None), critical=True)
        .add_extension(usage, critical=True)
        .add_extension(x509.ExtendedKeyUsage(roles), critical=False)
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(public), critical=False)
        .add_extension(x509.AuthorityKeyIdentifier.from_issuer_public_key(public), critical=False)
        .sign(key, hashes.SHA256())
    )
    return Identity(Certificate(signed.public_bytes(serialization.Encoding.DER)), key)


def _is_key_of(key: rsa.RSAPrivateKey, certificate: Certificate) -> bool:
    return key.public_key() == certificate.parsed.public_key()


def _file_prefix(address: tuple[str, int]) -> str:
    host, port = address
    # An IPv6 address has colons, which Windows allows in no file's name.
    return f"{re.sub(r'[^a-z0-9._-]', '=', host.lower())}@{port}@"


def _certificate_in(path: Path) -> Certificate:
    data = _read(path)
    try:
        if b"-----BEGIN" in data:
            data = x509.load_pem_x509_certificate(data).public_bytes(serialization.Encoding.DER)
        return Certificate.first_in(data)
    except ValueError:
        raise SetupError(f"{path} is not a certificate: replace it, or remove it") from None


def _read(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise SetupError(f"{path} cannot be read: {error.strerror}") from None


def _write(path: Path, data: bytes, mode: int) -> None:
    """The file is whole or absent, and a key is never readable by others, even for a moment."""
    draft = path.with_suffix(".new")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        draft.unlink(missing_ok=True)
        draft.touch(mode, exist_ok=False)
        draft.write_bytes(data)
        draft.replace(path)
    except OSError as error:
        raise SetupError(f"{path} cannot be written: {error.strerror}") from None
