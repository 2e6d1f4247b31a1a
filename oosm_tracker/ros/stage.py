"""The time-stamped buffer as a stage for `message_filters` chains. It loads no numba."""

import itertools
from collections import Counter
from collections.abc import Callable
from typing import Protocol

from oosm_tracker.messages import shapes
from oosm_tracker.messages.transforms import stamp_ns_of
from oosm_tracker.methods.buffer import Buffer, Dropped
from oosm_tracker.records import SECOND, nanoseconds


class _Source(Protocol):
    def registerCallback(self, callback: Callable[..., object], /) -> object: ...


class _Instant(Protocol):
    @property
    def nanoseconds(self) -> int: ...


class _Clock(Protocol):
    def now(self) -> _Instant: ...


class _Output:
    """What a `message_filters` stage needs of the one before it."""

    def __init__(self) -> None:
        self._callbacks: list[tuple[Callable[..., object], tuple[object, ...]]] = []

    def registerCallback(self, callback: Callable[..., object], *arguments: object) -> int:
        """Call `callback` with each output, followed by `arguments`."""
        self._callbacks.append((callback, arguments))
        return len(self._callbacks) - 1

    def signalMessage(self, *output: object) -> None:
        """Pass an output to every callback."""
        for callback, arguments in self._callbacks:
            callback(*output, *arguments)


class BufferStage(_Output):
    """Tells late messages from those on time, and keeps the last `max_lag` seconds in order.

    Messages from all `inputs` go on to the registered callbacks at once or, with `sort`, in
    stamp order once nothing older can be accepted. Two side outputs take callbacks too: `late`
    gives (message, lag in seconds, lag in steps) and `dropped` gives (message, reason).
    With a node's `clock`, a stamp over `max_future` ahead is dropped before it can make all
    others look old. `counts` has each message under `on_time`, `late` or its reason.
    """

    def __init__(
        self,
        *inputs: _Source,
        max_lag: float = 1.5,
        max_lag_steps: int = 2000,
        sort: bool = False,
        clock: _Clock | None = None,
        max_future: float = 0.5,
    ) -> None:
        super().__init__()
        self.late, self.dropped = _Output(), _Output()
        self.counts: Counter[str] = Counter()
        self._limits = (max_lag, max_lag_steps)
        self._buffer = Buffer(*self._limits)
        self._sort = sort
        self._clock, self._future_ns = clock, nanoseconds(max_future)
        self._order = itertools.count()
        for source in inputs:
            source.registerCallback(self.add)

    def add(self, message: shapes.Stamped) -> None:
        """Take a message that has a header."""
        buffer, stamp_ns = self._buffer, stamp_ns_of(message.header)
        now_ns = self._clock.now().nanoseconds if self._clock else 0
        lag = (buffer.newest - stamp_ns) / SECOND
        try:
            if now_ns and stamp_ns > now_ns + self._future_ns:
                raise Dropped("future_stamp")
            buffer.admit((stamp_ns, next(self._order)), message)
        except Dropped as dropped:
            self.counts[dropped.reason] += 1
            self.dropped.signalMessage(message, dropped.reason)
            return
        self.counts["late" if lag > 0 else "on_time"] += 1
        if lag > 0:
            self.late.signalMessage(message, lag, buffer.steps_after(stamp_ns))
        if not self._sort:
            self.signalMessage(message)
        self._pass_on(buffer.release())

    def since(self, stamp_ns: int) -> list[shapes.Stamped]:
        """Return the kept messages from this stamp on, in order: what a replay must redo."""
        return self._buffer.items[self._buffer.index((stamp_ns,)) :]

    def advance(self, stamp_ns: int) -> None:
        """Say that time has reached this stamp, so that sorted messages come out in a silence."""
        self._buffer.advance(stamp_ns)
        self._pass_on(self._buffer.release())

    def flush(self) -> None:
        """Pass on what is held and start afresh, as at the end of a bag or a jump in time."""
        held, self._buffer = self._buffer.items, Buffer(*self._limits)
        self._pass_on(held)

    def _pass_on(self, messages: list[shapes.Stamped]) -> None:
        if self._sort:
            for message in messages:
                self.signalMessage(message)
