"""The time-stamped buffer: which scans are late, by how much, and which are too old to keep."""

from bisect import bisect_left
from typing import Any

from oosm_tracker.records import nanoseconds

Key = tuple[Any, ...]
"""A scan's place in sequence: its stamp in nanoseconds, then whatever orders equal stamps."""

NEVER = -(2**63)
KEY_BYTES = 256
"""What Python takes for a scan's key."""


class Dropped(Exception):
    """A scan that cannot be used, and the name under which it is counted."""

    def __init__(self, reason: str) -> None:
        self.reason = reason


class Buffer:
    """The keys of accepted scans in sequence, each with whatever its method stores for it."""

    # Without slots, being copied once would make every later scan slower.
    __slots__ = (
        *("keys", "items", "base", "newest", "horizon", "floor", "bounded", "reordered"),
        *("max_lag_ns", "capacity", "limit", "step_bytes"),
        *("_fixed_bytes", "_max_bytes", "_max_steps"),
    )

    def __init__(self, max_lag: float, max_lag_steps: int, max_storage_mb: float = 1e6) -> None:
        self.keys: list[Key] = []
        self.items: list[Any] = []
        self.base: Any = None
        """The item of the newest scan that has left."""
        self.newest = NEVER
        """The newest stamp accepted."""
        self.horizon = NEVER
        """Scans stamped before this are beyond `max_lag`."""
        self.floor: Key = ()
        """The newest scan that had to leave early, because `limit` was reached."""
        self.bounded = True
        """Whether a scan older than those that left early is dropped."""
        self.reordered = 0
        """How many scans were not the newest when they came."""
        self.step_bytes, self._fixed_bytes = 1, 0
        self.set_limits(max_lag, max_lag_steps, max_storage_mb)

    def set_limits(self, max_lag: float, max_lag_steps: int, max_storage_mb: float) -> None:
        """Change the limits. What has left does not come back."""
        self.max_lag_ns = nanoseconds(max_lag)
        self._max_steps, self._max_bytes = max_lag_steps, int(max_storage_mb * 1e6)
        self.reserve(self.step_bytes, self._fixed_bytes)

    def reserve(self, step_bytes: int, fixed_bytes: int = 0) -> None:
        """Say what a method stores for each scan and the step before the oldest, and besides."""
        self.step_bytes, self._fixed_bytes = max(step_bytes, 1), fixed_bytes
        fitting = max((self._max_bytes - fixed_bytes) // (self.step_bytes + KEY_BYTES) - 1, 0)
        self.capacity = min(self._max_steps, fitting)
        self.limit = "max_lag_steps" if self._max_steps <= fitting else "max_storage_mb"

    @property
    def oldest(self) -> int:
        """The oldest stamp that could still be admitted."""
        return max(self.horizon, self.floor[0]) if self.floor and self.bounded else self.horizon

    def admit(self, key: Key, item: Any = None) -> int:
        """Put a scan in its place and return its index, or raise `Dropped`."""
        keys, stamp = self.keys, key[0]
        index = len(keys)
        if stamp < self.horizon:
            raise Dropped("max_lag")
        if stamp > self.newest:
            self.newest = stamp
            if stamp - self.max_lag_ns > self.horizon:
                self.horizon = stamp - self.max_lag_ns
        else:
            index = bisect_left(keys, key)
            if key == self.floor or (index < len(keys) and keys[index] == key):
                raise Dropped("repeat")
            if self.bounded and (key < self.floor or len(keys) - index > self.capacity):
                raise Dropped(self.limit)
            self.reordered += index < len(keys)
        keys.insert(index, key)
        self.items.insert(index, item)
        return index

    def advance(self, stamp_ns: int) -> None:
        """Say that stamp time has reached this point."""
        self.horizon = max(self.horizon, stamp_ns - self.max_lag_ns)

    def index(self, key: Key) -> int:
        """Return the index of a key, or where it would go."""
        return bisect_left(self.keys, key)

    def steps_after(self, stamp_ns: int, first: int = 0) -> int:
        """Return how many stored scans have a newer stamp. None of those is before `first`."""
        keys = self.keys
        if first < len(keys) and keys[first][0] <= stamp_ns:
            first = bisect_left(keys, (stamp_ns + 1,), first)
        return len(keys) - first

    def remove(self, key: Key) -> None:
        """Take back a scan that was admitted and then not used."""
        index = self.index(key)
        del self.keys[index], self.items[index]

    def release(self) -> list[Any]:
        """Remove the scans that no acceptable scan can precede, and return their items in order."""
        keys, horizon, count = self.keys, self.horizon, 0
        for key in keys:
            if key[0] >= horizon:
                break
            count += 1
        if len(keys) - count > self.capacity:
            count = len(keys) - self.capacity
            self.floor = keys[count - 1]
        elif not count:
            return []
        released = self.items[:count]
        self.base = released[-1]
        del keys[:count], self.items[:count]
        return released
