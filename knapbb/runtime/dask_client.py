"""Connects to a Dask scheduler. Dask is optional and slow to load, so it is imported only then."""

from typing import Any

from knapbb.errors import InputError


def dask_client(address: str) -> Any:
    """Return a client of the Dask scheduler at this address, or raise InputError."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask: install knapbb with its extra 'dask'") from None
    # A client that fails to connect must still be closed, or it stalls Python's exit for a minute.
    client = object.__new__(Client)
    try:
        Client.__init__(client, address, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        client.close()
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    return client
