from functools import cache
from hashlib import blake2b

from django.conf import settings


@cache
def release() -> str:
    """Differs whenever an open page would be out of date, even with the same version number."""
    digest = blake2b(digest_size=8)
    folders = (
        settings.ASSETS / "static",
        settings.ASSETS / "templates",
        settings.PACKAGE / "vendor",
    )
    for folder in folders:
        for path in sorted(folder.rglob("*")):
            if path.is_file():
                digest.update(path.read_bytes())
    return digest.hexdigest()
