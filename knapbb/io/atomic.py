"""Writes files whole or not at all, and never over an input."""

import contextlib
import io
import os
import stat
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from knapbb.errors import InputError

AnyPath = str | os.PathLike[str]


def check_output(path: AnyPath, *inputs: AnyPath) -> None:
    """Refuse a path that cannot be written or that is one of `inputs`. Call it before long work."""
    with _refusing(path):
        if not os.fspath(path):
            raise InputError("cannot write to an empty path")
        if os.path.isdir(path) or os.fspath(path).endswith(("/", os.sep)):
            raise InputError(f"cannot write {path}: it names a folder, not a file")
        if is_stream(path):
            return
        if any(same_file(path, other) for other in inputs):
            raise InputError(f"cannot write {path}: it would overwrite an input")
        target = Path(os.path.realpath(path))
        if not target.parent.is_dir():
            raise InputError(f"cannot write {path}: there is no folder {target.parent}")
        if target.exists() and not os.access(target, os.W_OK):
            raise InputError(f"cannot write {path}: the file is read-only")
        probe = _scratch_beside(target)
        probe.touch(exist_ok=False)
        probe.unlink()


def same_file(first: AnyPath, second: AnyPath) -> bool:
    """Whether two paths lead to one file, through links too. Neither need exist."""
    try:
        return os.path.samefile(first, second)
    except OSError:
        return os.path.realpath(first) == os.path.realpath(second)


@contextlib.contextmanager
def atomic_write(path: AnyPath, *, quick: bool = False) -> Iterator[BinaryIO]:
    """A binary file that takes the place of `path` only if the block ends without an error.

    `quick` is for a path that is already checked: it also does not wait for the disk, which takes
    longer than a small solve.
    """
    if not quick:
        check_output(path)
    if is_stream(path):
        # A pipe or device must be written to, not replaced.
        yield (buffer := io.BytesIO())
        with _refusing(path), open(path, "ab") as stream:
            stream.write(buffer.getvalue())
        return
    target = Path(os.path.realpath(path))
    scratch = _scratch_beside(target)
    try:
        with _refusing(path):
            with open(scratch, "xb") as file:
                yield file
                if not quick:
                    file.flush()
                    os.fsync(file.fileno())
            if target.exists():
                scratch.chmod(stat.S_IMODE(target.stat().st_mode))
            os.replace(scratch, target)
    finally:
        scratch.unlink(missing_ok=True)


def is_stream(path: AnyPath) -> bool:
    """Whether this is a pipe, a device, or a file that the shell has opened for us."""
    inherited = os.fspath(path).startswith(("/dev/std", "/dev/fd/"))
    return os.path.exists(path) and (inherited or not os.path.isfile(path))


def _scratch_beside(target: Path) -> Path:
    return target.with_name(f".knapbb-{os.urandom(6).hex()}.tmp")


@contextlib.contextmanager
def _refusing(path: AnyPath) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from error
