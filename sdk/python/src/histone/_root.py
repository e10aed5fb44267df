"""Finds registered files' bodies. A path is other people's text, so none leads outside the root."""

import contextlib
import io
import os
import re
import stat
import urllib.parse
from pathlib import Path
from typing import IO

from histone._errors import HistoneError, file_errors
from histone._files import local_path
from histone._web import WebFile
from histone.v1 import datasets_pb2


def open_body(root: str, file: datasets_pb2.RegisteredFile) -> IO[bytes]:
    """A body that is not there fails with the reason NOT_FOUND, and no request id."""
    is_on_web = re.match("(?i)https?://", root)
    if not root or ("://" in root and not is_on_web):
        raise HistoneError(
            "UNSUPPORTED" if root else "INVALID_ARGUMENT",
            "set `bodies` or HISTONE_BODIES to a folder or an https:// address; for S3, open "
            "get_file(file_id).body_path with the store's own library and pass it as `file`, "
            "and an index's as `index` with its `index_id`",
        )
    if file.state == datasets_pb2.FILE_STATE_ERASED:
        raise HistoneError("ERASED", f"the file {file.id!r} has been erased")
    if not (path := file.body_path):
        raise HistoneError(
            "NOT_FOUND", f"no body's path is on record for {file.id!r}; set one with update_file"
        )
    if "\0" in path or {"", ".", ".."} & set(path.split("/")):
        raise HistoneError(
            "INVALID_ARGUMENT", f"{path!r} is not a relative path; set one with update_file"
        )
    if not is_on_web:
        with file_errors():
            return _open_below(Path(os.path.realpath(local_path(root))), path)
    if re.search(r"[?#]|://[^/]*@", root):
        raise HistoneError("INVALID_ARGUMENT", "give `bodies` with no query and no user name")
    return io.BufferedReader(WebFile(f"{root.removesuffix('/')}/{urllib.parse.quote(path)}"))


def _open_below(root: Path, path: str) -> IO[bytes]:
    if not root.is_dir():
        raise OSError(f"there is no folder {str(root)!r}; check its name, and that it is mounted")
    real = Path(os.path.realpath(root / path))
    if not real.is_relative_to(root):
        raise HistoneError(
            "INVALID_ARGUMENT",
            f"{path!r} has a symbolic link that leads outside {str(root)!r}; "
            "put the file itself there",
        )
    with contextlib.ExitStack() as held:
        held.callback(os.close, found := os.open(root, os.O_RDONLY))
        # No link is followed now, in case one has appeared since. A pipe must not hold us up.
        flags = os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK
        try:
            for name in real.relative_to(root).parts:
                held.callback(os.close, found := os.open(name, flags, dir_fd=found))
        except (FileNotFoundError, NotADirectoryError):
            raise HistoneError(
                "NOT_FOUND", f"there is no file {str(root / path)!r}; check `bodies`"
            ) from None
        if not stat.S_ISREG(os.fstat(found).st_mode):
            raise HistoneError("INVALID_ARGUMENT", f"{str(root / path)!r} is not a regular file")
        return os.fdopen(os.dup(found), "rb")
