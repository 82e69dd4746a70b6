"""A unit's certificate, and the authority of its own that a tablet is asked to trust.

The authority's key signs once and is thrown away, and its name constraints allow this unit's name
alone. Both hold from 1970 for ever, so no clock matters. Apple's limit of 825 days applies only to
certificates that begin after July 2019.
"""

from __future__ import annotations

import ipaddress
from datetime import datetime, timezone
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from betz.core.errors import BetzError

_FROM = datetime(1970, 1, 1, tzinfo=timezone.utc)
_UNTIL = datetime(9999, 12, 31, 23, 59, 59, tzinfo=timezone.utc)  # RFC 5280's "no expiry"
_EVERY_ADDRESS = [x509.IPAddress(ipaddress.ip_network(own)) for own in ("0.0.0.0/0", "::/0")]
_PEM = serialization.Encoding.PEM


def _usage(*, signs_certificates: bool) -> x509.KeyUsage:
    return x509.KeyUsage(
        digital_signature=not signs_certificates,
        key_cert_sign=signs_certificates,
        crl_sign=signs_certificates,
        content_commitment=False,
        key_encipherment=False,
        data_encipherment=False,
        key_agreement=False,
        encipher_only=False,
        decipher_only=False,
    )


def make_certificate(host: str) -> bytes:
    """The unit's key, its certificate and the authority's, as one PEM file."""
    signer, key = (ec.generate_private_key(ec.SECP256R1()) for _ in range(2))
    serial = x509.random_serial_number()
    # With a part of its serial number, since a tablet may still trust an earlier one.
    issuer = _name(f"betz {serial % 2**24:06x} for {host}")

    def begin(subject: x509.Name, own: ec.EllipticCurvePrivateKey) -> x509.CertificateBuilder:
        public = own.public_key()
        return (
            x509.CertificateBuilder(issuer, subject, public, x509.random_serial_number())
            .not_valid_before(_FROM)
            .not_valid_after(_UNTIL)
            .add_extension(x509.SubjectKeyIdentifier.from_public_key(public), critical=False)
            .add_extension(x509.ExtendedKeyUsage([ExtendedKeyUsageOID.SERVER_AUTH]), critical=False)
        )

    authority = (
        begin(issuer, signer)
        .add_extension(x509.BasicConstraints(ca=True, path_length=0), critical=True)
        .add_extension(_usage(signs_certificates=True), critical=True)
        .add_extension(x509.NameConstraints([x509.DNSName(host)], _EVERY_ADDRESS), critical=True)
    )
    signed_by = x509.AuthorityKeyIdentifier.from_issuer_public_key(signer.public_key())
    own = (
        begin(_name(host), key)
        .add_extension(x509.BasicConstraints(ca=False, path_length=None), critical=True)
        .add_extension(_usage(signs_certificates=False), critical=True)
        .add_extension(x509.SubjectAlternativeName([x509.DNSName(host)]), critical=False)
        .add_extension(signed_by, critical=False)
    )
    secret = key.private_bytes(
        _PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    signed = (draft.sign(signer, hashes.SHA256()).public_bytes(_PEM) for draft in (own, authority))
    return secret + b"".join(signed)


def _name(text: str) -> x509.Name:
    return x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, text[:64])])


class Certificate:
    """Such a file, read. `authority` is PEM, and `fingerprint` its SHA-256."""

    def __init__(self, path: Path) -> None:
        try:
            own, *_, authority = x509.load_pem_x509_certificates(path.read_bytes())
            names = own.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
        except (ValueError, x509.ExtensionNotFound) as error:
            raise BetzError(
                f"The certificate {path} is damaged.", fix="Delete it, and run the installer again."
            ) from error
        self.hosts = names.get_values_for_type(x509.DNSName)
        self.authority = authority.public_bytes(_PEM)
        self.fingerprint = authority.fingerprint(hashes.SHA256()).hex(" ").upper()
