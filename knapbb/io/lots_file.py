"""A schedule file with a row for each product and machine, matched with a table's products."""

from collections import defaultdict, deque
from collections.abc import Iterator, Sequence

from knapbb.errors import InputError
from knapbb.instance import Instance, products, row_names
from knapbb.io.schedule_file import Entry, entry_count, name_key
from knapbb.times.limits import MAX_PIECES, can_list_pieces

Part = tuple[int, int, int]  # an entry, a row of the table or -1 if none has room, and pieces


def lot_sizes(entries: Sequence[Entry], instance: Instance) -> list[int] | None:
    """Return each entry's pieces on all its machines, or None to match the entries job by job.

    A schedule with a row a job may have a column of quantities too, which then is only a note.
    """
    jobs = instance.shape[0]
    if not entries or entries[0].quantity is None:
        return None if can_list_pieces(jobs) else [1] * len(entries)
    needed = products(instance) is not None and len(entries) != jobs
    needed |= any(entry.repeats != 1 for entry in entries)
    try:
        sizes = [entry_count(e.quantity, e.job, e.place) * e.repeats for e in entries]
    except InputError:
        if needed:
            raise
        return None
    if needed and sum(sizes) > MAX_PIECES:
        raise InputError(f"it has more pieces than the limit of {MAX_PIECES:,}")
    return sizes if needed or (sum(sizes) == jobs and set(sizes) != {1}) else None


def parts(entries: Sequence[Entry], sizes: list[int], instance: Instance) -> Iterator[Part]:
    """Yield the pieces of each entry by row. Namesakes go by their numbers, or else in order."""
    keys, own = [*map(name_key, row_names(instance))], products(instance)
    left = own.copies.tolist() if own else [1] * len(keys)
    numbered = {place + 1: r for r, place in enumerate(own.places.tolist())} if own else {}
    waiting: defaultdict[str, deque[int]] = defaultdict(deque)
    for r, key in enumerate(keys):
        waiting[key].append(r)
    for k, (entry, pieces) in enumerate(zip(entries, sizes, strict=True)):
        rows = waiting[key := name_key(entry.job)]
        if entry.quantity is not None and entry.number in numbered:
            rows = deque([r]) if keys[r := numbered[entry.number]] == key else rows
        while pieces and rows:
            if taken := min(pieces, left[r := rows[0]]):
                yield k, r, taken
            left[r], pieces = left[r] - taken, pieces - taken
            if not left[r]:
                rows.popleft()
        if pieces:
            yield k, -1, pieces
