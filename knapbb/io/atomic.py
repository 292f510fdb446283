"""Writes files whole or not at all, and never over an input."""

import contextlib
import io
import os
import stat
from collections.abc import Iterator
from typing import BinaryIO

from knapbb.errors import InputError, WriteError

AnyPath = str | os.PathLike[str]


def check_output(path: AnyPath, *inputs: AnyPath) -> None:
    """Refuse a path that cannot be written or that is one of `inputs`. Call it before long work."""
    with refusing(path):
        if not os.fspath(path):
            raise InputError("cannot write to an empty path")
        if os.path.isdir(path) or os.fspath(path).endswith(("/", os.sep)):
            raise WriteError(path, "it names a folder, not a file")
        if is_stream(path):
            return
        if any(same_file(path, other) for other in inputs):
            raise WriteError(path, "it would overwrite an input")
        target = _target(path)
        if os.path.exists(target) and not os.access(target, os.W_OK):
            raise WriteError(path, "the file is read-only")
        folder = os.path.dirname(target) or os.curdir
        if os.name == "posix" and os.access(folder + os.sep, os.W_OK | os.X_OK):
            return
        # Creating a file names the cause, but takes as long as a small solve.
        probe = _scratch_beside(target)
        try:
            os.close(os.open(probe, os.O_CREAT | os.O_EXCL | os.O_WRONLY))
        except (FileNotFoundError, NotADirectoryError):
            folder = os.path.abspath(folder)
            raise WriteError(path, f"there is no folder {folder}") from None
        os.unlink(probe)


def same_file(first: AnyPath, second: AnyPath) -> bool:
    """Whether two paths lead to one file, through links too. Neither need exist."""
    try:
        return os.path.samefile(first, second)
    except OSError:
        return os.path.realpath(first) == os.path.realpath(second)


@contextlib.contextmanager
def atomic_write(path: AnyPath, *, durable: bool = True) -> Iterator[BinaryIO]:
    """A binary file that takes the place of `path` only if the block ends without an error.

    If `durable`, it waits for the disk, which takes longer than a small solve.
    """
    check_output(path)
    if is_stream(path):
        # A pipe or device must be written to, not replaced.
        with refusing(path):
            yield (buffer := io.BytesIO())
            with open(path, "ab") as stream:
                stream.write(buffer.getvalue())
        return
    target = _target(path)
    scratch = _scratch_beside(target)
    try:
        with refusing(path):
            with open(scratch, "xb") as file:
                yield file
                if durable:
                    file.flush()
                    os.fsync(file.fileno())
            if os.path.exists(target):
                os.chmod(scratch, stat.S_IMODE(os.stat(target).st_mode))
            os.replace(scratch, target)
    except BaseException:
        with contextlib.suppress(OSError):
            os.unlink(scratch)
        raise


def is_stream(path: AnyPath) -> bool:
    """Whether this is a pipe, a device, or a file that the shell has opened for us."""
    inherited = os.fspath(path).startswith(("/dev/std", "/dev/fd/"))
    return os.path.exists(path) and (inherited or not os.path.isfile(path))


def _target(path: AnyPath) -> str:
    """The file to replace: a link is kept, and what it points to is written."""
    return os.path.realpath(path) if os.path.islink(path) else os.fspath(path)


def _scratch_beside(target: str) -> str:
    return os.path.join(os.path.dirname(target), f".knapbb-{os.urandom(6).hex()}.tmp")


@contextlib.contextmanager
def refusing(path: AnyPath) -> Iterator[None]:
    """Report any failure of the system as one to write this file."""
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise WriteError(path, error.strerror or str(error)) from error
