import base64

import pytest
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import padding, rsa

from market.venues.errors import BadCredentials
from tests.streams import following
from tests.waiting import eventually

KEY = rsa.generate_private_key(65537, 2048)


def pem(layout):
    unlocked = serialization.NoEncryption()
    return KEY.private_bytes(serialization.Encoding.PEM, layout, unlocked).decode()


def verify(signature, text):
    signed = base64.b64decode(signature)
    KEY.public_key().verify(signed, text.encode(), padding.PKCS1v15(), hashes.SHA256())


@pytest.mark.parametrize(
    "secret",
    [
        pem(serialization.PrivateFormat.PKCS8).replace("\n", ""),
        pem(serialization.PrivateFormat.TraditionalOpenSSL).replace("\n", " "),
    ],
    ids=["breaks dropped", "breaks made spaces"],
)
async def test_an_rsa_key_signs_bybits_requests_and_its_sockets_login(secret, replay, connect):
    server = await replay("bybit")
    adapter = connect("ccxt:bybit", server.url, {"key": "rsa-key-0001", "secret": secret})
    async with following(adapter.watch_account):
        logins = await eventually(lambda: [f for f in server.heard if f.get("op") == "auth"])
    _, expires, signature = logins[0]["args"]
    verify(signature, f"GET/realtime{expires}")
    asked = next(seen for seen in server.seen if seen.path.endswith("/wallet-balance"))
    head = "".join(asked.headers[f"X-BAPI-{n}"] for n in ("TIMESTAMP", "API-KEY", "RECV-WINDOW"))
    query = "&".join(f"{name}={value}" for name, value in asked.fields.items())
    verify(asked.headers["X-BAPI-SIGN"], head + query)


async def test_half_a_key_is_refused_in_plain_words(replay, connect):
    secret = pem(serialization.PrivateFormat.PKCS8)[:400]
    adapter = connect("ccxt:bybit", (await replay("bybit")).url, {"key": "k", "secret": secret})
    with pytest.raises(BadCredentials, match="not a whole RSA private key"):
        await adapter.balances()
