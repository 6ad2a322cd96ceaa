"""Write a file whole or not at all."""

from __future__ import annotations

import os
import secrets
import shutil
from pathlib import Path
from typing import Any

from kreisfilter.errors import FileError, ParameterError


def check_path(path: Any) -> None:
    if not isinstance(path, str | os.PathLike):
        raise ParameterError(f"path must be the name of a file; got {path!r}.")


def write_atomically(path: str | os.PathLike[str], content: bytes) -> None:
    """Replace the file in one step, so that a failure leaves an existing one as it was. Links are followed."""
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".{secrets.token_hex(8)}.tmp")
    try:
        if target.exists() and not target.is_file():
            raise OSError(0, "it is not a regular file")
        with draft.open("xb") as stream:
            stream.write(content)
            stream.flush()
            os.fsync(stream.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        os.replace(draft, target)
    except OSError as error:
        raise FileError(
            f"Cannot write {os.fspath(path)!r}: {error.strerror}. Name a file in a folder that exists and is writable."
        ) from None
    finally:
        if os.path.lexists(draft):
            draft.unlink()
