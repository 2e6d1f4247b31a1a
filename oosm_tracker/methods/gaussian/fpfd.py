"""Forward prediction, fusion and decorrelation (Rhéaume and Benaskeur 2007, section 5)."""

from oosm_tracker.engines.life import estimate_of
from oosm_tracker.engines.scene import Engine
from oosm_tracker.filters import imm
from oosm_tracker.methods.buffer import Buffer
from oosm_tracker.methods.gaussian.one_step import Forward, Gaps, carry_forward
from oosm_tracker.models.model import Model
from oosm_tracker.numerics.algebra import symmetrise
from oosm_tracker.numerics.compiled import compiled
from oosm_tracker.numerics.matrices import assign, column, inverse, minus, mul, plus
from oosm_tracker.records import Array, nanoseconds


@compiled
def decorrelate(
    model: Model, track: Array, informed: Array, uninformed: Array, before: float, after: float
) -> None:
    """Add to a track what the late detection added to the anchor's prediction.

    inv(P) = inv(P_k) + inv(P(k|b,tau)) - inv(P(k|b)), and likewise for inv(P) x. This is
    (34)-(39) without forming the tracklet, whose information can be singular.
    """
    n = model.states
    imm.predict(model, estimate_of(uninformed), n, before)
    imm.predict(model, estimate_of(uninformed), n, after)
    _, xk, Pk = imm.parts(estimate_of(track), 1, n)
    _, xa, Pa = imm.parts(estimate_of(informed), 1, n)
    _, xp, Pp = imm.parts(estimate_of(uninformed), 1, n)
    x, Ia, Ip = column(xk[0]), inverse(Pa[0]), inverse(Pp[0])
    P = inverse(plus(inverse(Pk[0]), minus(Ia, Ip)))
    pull = minus(mul(Ia, minus(column(xa[0]), x)), mul(Ip, minus(column(xp[0]), x)))
    assign(plus(x, mul(P, pull)), x)
    symmetrise(P, Pk[0])


class Fpfd(Forward):
    """Stores a stamp, state and covariance each `storage_interval`, or each step where that is 0.

    With an interval, that is at most max_lag / storage_interval + 2 estimates at any data rate.
    """

    def __init__(self, engine: Engine, buffer: Buffer) -> None:
        super().__init__(engine, buffer)
        self.interval_ns = nanoseconds(engine.config.storage_interval)
        buffer.bounded = not self.interval_ns

    def correct(self, track: Array, anchor: Array, gaps: Gaps, scan: Array, detection: int) -> None:
        """Bring a late detection into the current estimate, in place."""
        informed = anchor.copy()
        carry_forward(self._model, informed, *gaps, scan, detection)
        decorrelate(self._model, track, informed, anchor.copy(), *gaps)
