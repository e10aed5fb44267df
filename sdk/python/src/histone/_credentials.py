"""Reads token and TLS files, and refuses those that are unusable.

gRPC checks nothing before it connects, and aborts the process if a key or certificate is empty.
"""

import codecs
import contextlib
import re
import ssl
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives.serialization import load_pem_private_key

from histone._errors import HistoneError, file_errors

# The first that fits counts.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    b"": "utf-8-sig",
}


def text_of(path: str) -> bytes:
    with file_errors():
        saved = Path(path).read_bytes()
    with contextlib.suppress(UnicodeDecodeError):
        text = saved.decode(next(name for mark, name in _MARKS.items() if saved.startswith(mark)))
        if "\0" not in text:
            return text.strip().encode()
    raise _invalid(
        f"{path!r} is neither UTF-8 text nor what a byte-order mark names; save it as UTF-8"
    )


def can_read_again(*paths: str) -> bool:
    """A pipe gives its content once, and opening it again could wait for ever."""
    with file_errors():
        return all(Path(path).is_file() for path in paths if path)


def checked_token(token: str) -> str:
    if not re.fullmatch(r"[!-~]+", token):
        raise _invalid('the token must be one word, with no "Bearer" before it')
    return token


class TlsTexts(NamedTuple):
    """In the order that gRPC takes them."""

    ca: bytes | None = None
    key: bytes | None = None
    chain: bytes | None = None


class TlsFiles(NamedTuple):
    ca: str
    key: str
    chain: str

    def read(self) -> TlsTexts:
        if bool(self.key) != bool(self.chain):
            raise _invalid("give tls_cert and tls_key together")
        return TlsTexts(*(text_of(path) if path else None for path in self))

    def check(self, texts: TlsTexts) -> None:
        if texts.ca is not None:
            _check_certificates(self.ca, texts.ca)
        if texts.chain is not None and texts.key is not None:
            _check_certificates(self.chain, texts.chain)
            self._check_pair(texts.chain, texts.key)

    def _check_pair(self, chain: bytes, key: bytes) -> None:
        try:
            certificate = x509.load_pem_x509_certificate(chain)
            is_pair = load_pem_private_key(key, None).public_key() == certificate.public_key()
        except (ValueError, TypeError, UnsupportedAlgorithm, x509.InvalidVersion):
            is_pair = False
        if not is_pair:
            raise _invalid(
                f"{self.key!r} must hold the private key of the first certificate in "
                f"{self.chain!r}, unencrypted and in PEM form"
            )
        if (end := certificate.not_valid_after_utc) < datetime.now(UTC):
            raise _invalid(f"the certificate in {self.chain!r} expired at {end}; renew it")


def _check_certificates(path: str, pem: bytes) -> None:
    # Unlike `cryptography`, this notices a last certificate that is cut, and takes old roots.
    try:
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        context.load_verify_locations(cadata=pem.decode("ascii", "ignore"))
    except (ssl.SSLError, ValueError):
        raise _invalid(f"{path!r} must hold whole certificates in PEM form") from None


def _invalid(message: str) -> HistoneError:
    return HistoneError("INVALID_ARGUMENT", message)
