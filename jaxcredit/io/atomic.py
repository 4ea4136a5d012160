"""Files that are written whole or not at all."""

import os
import secrets
import shutil
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from jaxcredit.errors import InputError


def check_destination(path: Path, extensions: Collection[str], inputs: Iterable[Path] = ()) -> None:
    """Raise `InputError` now if `path` could not be written later, or is one of the `inputs`."""
    if path.suffix.lower() not in extensions:
        raise InputError(f"{path}: the name must end in one of {', '.join(extensions)}")
    folder = path.resolve().parent
    if not folder.is_dir():
        raise InputError(f"{path}: there is no folder {folder}")
    if path.exists() and not path.is_file():
        raise InputError(f"{path}: this exists and is not a file")
    if not os.access(folder, os.W_OK) or (path.exists() and not os.access(path, os.W_OK)):
        raise InputError(f"{path}: there is no permission to write it")
    if path.exists() and any(each.exists() and path.samefile(each) for each in inputs):
        raise InputError(f"{path}: this is an input; write the results to another file")


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A new file that takes the place of `path`, and its permissions, if the block completes."""
    target = path.resolve()
    draft = target.with_name(f".jaxcredit-{secrets.token_hex(8)}.tmp")
    try:
        with draft.open("xb") as file:
            if target.exists():
                shutil.copymode(target, draft)
            yield file
        draft.replace(target)
    except OSError as error:
        raise InputError(f"{path}: it cannot be written: {error.strerror or error}") from None
    finally:
        draft.unlink(missing_ok=True)
