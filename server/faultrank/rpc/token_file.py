"""The file of hashed bearer tokens: reading it, and issuing and revoking tokens."""

import fcntl
import hashlib
import json
import os
import secrets
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

import msgspec

from faultrank.model.errors import Reason, quoted, refusal


class Grant(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """Prefixes of the model names that a token may read, and write. Writing includes reading."""

    name: str
    sha256: str = ""
    read: tuple[str, ...] = ()
    write: tuple[str, ...] = ()


def digest(token: str) -> str:
    # Tokens are 256 random bits, so a fast hash is enough.
    return hashlib.sha256(token.encode(errors="replace")).hexdigest()


def read_grants(path: Path) -> list[Grant]:
    try:
        return msgspec.json.decode(
            path.read_bytes().removeprefix(b"\xef\xbb\xbf"), type=list[Grant]
        )
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        raise refusal(
            Reason.INVALID_FILE, f"tokens cannot be read: {cause}", file=str(path)
        ) from None


def issue_token(path: Path, name: str, read: list[str], write: list[str]) -> str:
    """Add a token to the file, in place of any of that name, and return it. Only its hash is kept."""
    token = f"frk_{secrets.token_urlsafe(32)}"
    with _editing(path) as grants:
        grants[:] = [grant for grant in grants if grant.name != name]
        grants.append(Grant(name, digest(token), tuple(read), tuple(write)))
    return token


def revoke_token(path: Path, name: str) -> None:
    read_grants(path)  # A mistyped path must be refused, not made into a file.
    with _editing(path) as grants:
        if all(grant.name != name for grant in grants):
            message = f"there is no token {quoted(name)}"
            raise refusal(Reason.UNKNOWN_NAME, message, name, str(path))
        grants[:] = [grant for grant in grants if grant.name != name]


@contextmanager
def _editing(path: Path) -> Iterator[list[Grant]]:
    """The grants, to change in place. Commands take turns, so that none undoes a revocation."""
    target = path.resolve()  # A link must go on pointing at the file that the server reads.
    try:
        with _locked(target) as file:
            grants = read_grants(path) if os.fstat(file.fileno()).st_size else []
            yield grants
            _replace(target, grants)
    except OSError as error:
        message = f"tokens cannot be written: {error.strerror}"
        raise refusal(Reason.INVALID_FILE, message, file=str(path)) from None


@contextmanager
def _locked(path: Path) -> Iterator[BinaryIO]:
    while True:
        with os.fdopen(os.open(path, os.O_RDONLY | os.O_CREAT, 0o600), "rb") as file:
            fcntl.flock(file, fcntl.LOCK_EX)
            # The command that held the lock may have put a new file in this one's place.
            if os.path.samestat(os.fstat(file.fileno()), path.stat()):
                yield file
                return


def _replace(path: Path, grants: list[Grant]) -> None:
    """Whole and durably, with the old file's owner and mode, so that the server can still read it."""
    old = path.stat()
    descriptor, draft = tempfile.mkstemp(prefix=f"{path.name}.", dir=path.parent)
    try:
        with os.fdopen(descriptor, "w") as file:
            os.fchown(descriptor, old.st_uid, old.st_gid)
            shutil.copystat(path, draft)
            json.dump(msgspec.to_builtins(grants), file, indent=2)
            file.flush()
            os.fsync(descriptor)
        Path(draft).replace(path)
    finally:
        Path(draft).unlink(missing_ok=True)
    folder = os.open(path.parent, os.O_RDONLY)
    try:
        os.fsync(folder)
    finally:
        os.close(folder)
