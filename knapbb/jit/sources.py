"""Identifies all the source code that a module's functions can reach."""

import functools
import hashlib
import re
import sys
from pathlib import Path

# A kernel sees only its module's globals, so imports inside functions do not count.
_IMPORT = re.compile(r"^(?:from ([\w.]+) )?import (\([^)]*\)|.*)", re.MULTILINE)


@functools.cache
def source_digest(name: str) -> bytes:
    """A hash of a loaded module and, at any depth, of its imports from its own package and ours."""
    source = Path(sys.modules[name].__file__ or "").read_bytes()
    packages = name.partition(".")[0], __name__.partition(".")[0]
    digest = hashlib.sha256(source)
    for base, listed in _IMPORT.findall(source.decode()):
        if base and base.partition(".")[0] not in packages:
            continue
        for word in re.findall(r"[\w.]+", listed):
            module = f"{base}.{word}" if base else word
            module = module if module in sys.modules else base
            if module.partition(".")[0] in packages:
                digest.update(source_digest(module))
    return digest.digest()
