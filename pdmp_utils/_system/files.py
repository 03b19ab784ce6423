"""Write a file whole or not at all."""

import contextlib
import errno
import os
import pathlib
import shutil
import threading
from collections.abc import Iterator


@contextlib.contextmanager
def draft_of(file: pathlib.Path) -> Iterator[pathlib.Path]:
    """Yield a path to write to, which replaces the file only if nothing fails."""
    suffix, file = file.suffix, file.resolve()  # so that a link stays a link
    if file.exists() and not os.access(file, os.W_OK):
        raise PermissionError(errno.EACCES, "The file is read-only", str(file))
    draft = file.with_name(f".draft-{threading.get_native_id()}-{file.stem}{suffix}")
    try:
        yield draft
        with draft.open("ab") as written:
            os.fsync(written.fileno())  # some disks say only now that they are full
        if file.exists():
            shutil.copymode(file, draft)
        draft.replace(file)
    finally:
        draft.unlink(missing_ok=True)
