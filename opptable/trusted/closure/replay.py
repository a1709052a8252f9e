"""The closure's certificate, and its replay (docs/closure.md).

The lattice narrows the candidates down to a few small boxes of angles, and SAGE then bounds each box. The certificate
is the integer CLOSURE, and then a lattice certificate. After each of its HAND_OVER steps come the number of boxes, and
for each box its levels and its SAGE certificate (`sage.py`).
"""

import math

from flint import arb

from opptable.trusted.certificate import Certificate, CertificateError, Reader
from opptable.trusted.closure.sage import Proved, box_bound
from opptable.trusted.closure.windows import boxes_of
from opptable.trusted.lattice.replay import Replay
from opptable.trusted.lattice.tube import Tube
from opptable.trusted.numeric import below, rigorous
from opptable.trusted.problem import Problem
from opptable.trusted.relaxation import taylor
from opptable.trusted.relaxation.replay import CLOSURE


def weakest(parts: list[Proved]) -> Proved:
    """What holds for the patterns of all parts: the lowest bound, with the highest price and penalty."""
    bound = min((part.bound for part in parts), default=math.inf)
    price = max((part.price for part in parts), default=0.0)
    penalty = max((part.penalty for part in parts), default=0.0)
    return Proved(bound, price, penalty)


class _Replay(Replay):
    """A replay of the lattice that bounds each tube that is handed over. `boxes` holds for all boxes so far."""

    boxes = Proved(math.inf)

    def hand_over(self, kept: Tube) -> float:
        boxes = boxes_of(self.problem, kept)
        if boxes is None:
            raise CertificateError("the tube does not fix the level sequence")
        self.reader.integer(len(boxes), len(boxes))
        parts = []
        for box in boxes:
            if self.reader.levels(len(box.levels)).tolist() != box.levels.tolist():
                raise CertificateError("a box has another level sequence than the tube")
            parts.append(box_bound(self.problem, box, self.reader))
        self.boxes = weakest([self.boxes, *parts])
        return weakest(parts).bound


@rigorous
def taylor_value(problem: Problem, k: int, proved: Proved) -> float:
    """The bound on J_k* (step "The order k"): the Taylor band lets the fundamental miss m by twice its slack.

    A pass never gives less than 0, so a bound of 0 says nothing of a pattern that misses m.
    """
    if not taylor.is_defined(problem):
        raise CertificateError("the problem has no Taylor problem")
    if not 1 <= k <= taylor.MOST_ORDER:
        raise CertificateError("the Taylor order is out of range")
    if not proved.bound > 0:
        return 0.0
    miss = 2 * taylor.slack(problem, k)
    at_m = arb(problem.m) ** 2 / 2 + 8 * arb(proved.bound) / arb.pi() ** 2
    return max(0.0, below(at_m - proved.price * miss - proved.penalty * miss**2))


def replay(problem: Problem, certificate: Certificate, work: float = math.inf) -> Proved:
    """What the certificate proves within `work` state updates. Its `bound` is one on the objective."""
    if not problem.has_ripple_form or not (problem.is_plain or problem.three_phase):
        raise CertificateError("the closure does not cover this problem")
    reader = Reader(certificate)
    reader.integer(CLOSURE, CLOSURE)
    state = _Replay(problem, reader, work)
    bound = state.bound()
    return Proved(bound, max(state.amplitude, state.boxes.price), state.boxes.penalty)
