"""Places on disk or in object storage. Workers import this, so it stays light."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from gren_dist.errors import GrenError, InputError, StoreError, missing_extra

_URL = re.compile(r"([a-z][a-z0-9+]+)://(.*)", re.IGNORECASE | re.DOTALL)


def is_url(path: str | Path) -> bool:
    return _URL.match(str(path)) is not None


def locate(path: str | Path) -> str:
    """An absolute path or a URL, which means the same in every process and is safe to print."""
    url = _URL.match(str(path))
    if url is None:
        return str(Path(path).expanduser().resolve())
    scheme, rest = url[1].lower(), url[2]
    if scheme == "file":
        return locate(rest)
    if "@" in rest or "?" in rest:
        raise InputError(
            f"The {scheme}:// address has an '@' or a '?', so it may hold credentials; give the "
            "plain address, and put credentials in the environment or the provider's own files."
        )
    return f"{scheme}://{rest.rstrip('/')}"


def filesystem(location: str) -> Any:
    """The fsspec file system of a location."""
    import fsspec

    if not is_url(location):
        return fsspec.filesystem("file", auto_mkdir=True)
    scheme = location.partition(":")[0]
    try:
        # Another process may change the store, so a listing is never reused.
        return fsspec.filesystem(scheme, use_listings_cache=False)
    except ImportError:
        if scheme == "s3":
            raise missing_extra(f"{location} needs the package s3fs", "s3") from None
        raise InputError(
            f"{location} needs the fsspec driver for {scheme}://; install it."
        ) from None
    except ValueError:
        raise InputError(
            f"{location} is no known kind of address; give a folder or an s3:// address."
        ) from None


def fetch(location: str, key: str) -> bytes | None:
    """The content of one file under `location`, or None if there is no such file."""
    with reaching(location):
        try:
            if is_url(location):
                return bytes(filesystem(location).cat_file(f"{location}/{key}"))
            return Path(location, key).read_bytes()
        except (FileNotFoundError, NotADirectoryError):
            return None


@contextmanager
def reaching(location: str) -> Iterator[None]:
    """Turn a failure of the storage into a StoreError."""
    try:
        yield
    except GrenError:
        raise
    except Exception as error:
        if is_url(location):
            # A server's answer can quote the request's credentials, so only its kind is shown.
            raise StoreError(
                f"{location} cannot be reached ({type(error).__name__}); check the bucket, the "
                "endpoint and the credentials in the environment."
            ) from None
        if isinstance(error, OSError):
            raise StoreError(
                f"{location} cannot be used ({error.strerror or error}); check its permissions "
                "and the free space on its disk."
            ) from error
        raise
