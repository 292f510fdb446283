import io

import pytest

import knapbb


@pytest.fixture(scope="session")
def read():
    """Reads text or bytes as if they were a file."""

    def from_content(content, **options):
        data = content.encode() if isinstance(content, str) else content
        return knapbb.read(io.BytesIO(data), **options)

    return from_content
