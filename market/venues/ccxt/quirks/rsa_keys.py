"""Bybit's RSA keys, with which ccxt signs requests but not the socket's login."""

import base64
import re
from functools import cache
from typing import Any

from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives.asymmetric.padding import PKCS1v15
from cryptography.hazmat.primitives.asymmetric.rsa import RSAPrivateKey
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.serialization import load_der_private_key

from market.venues.ccxt.quirks.base import Exchange
from market.venues.errors import BadCredentials


def sign_with_rsa_keys(exchange: Exchange) -> None:
    hmac, load = exchange.hmac, cache(_load)  # Loading a key takes far longer than signing.

    def sign(text: str | bytes, *how: Any) -> Any:
        if "PRIVATE KEY" not in exchange.secret:
            return hmac(text, *how)
        signed = text if isinstance(text, bytes) else text.encode()
        return base64.b64encode(load(exchange.secret).sign(signed, PKCS1v15(), SHA256())).decode()

    exchange.hmac = exchange.rsa = sign


def _load(pem: str) -> RSAPrivateKey:
    """Pasted into a field of one line, a key has lost its line breaks."""
    try:
        key = load_der_private_key(base64.b64decode(re.sub(r"-+[A-Z ]+-+|\\n", "", pem)), None)
    except (ValueError, TypeError, UnsupportedAlgorithm):
        key = None
    if not isinstance(key, RSAPrivateKey):
        raise BadCredentials(
            "The secret is not a whole RSA private key. Paste all of it, without a password."
        )
    return key
