"""What the commands say of each prover. No bound depends on any of it."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from opptable.provers.base import Values, picked
from opptable.provers.closure import CLOSURE_BOUND
from opptable.provers.orders import price_shown, sufficient_order
from opptable.provers.outcome import Outcome
from opptable.provers.taylor import bound_from_value
from opptable.settings import AUTO, Settings
from opptable.trusted.problem import Problem, relative_gap
from opptable.trusted.relaxation import taylor
from opptable.words import percent


@dataclass(frozen=True)
class Wording(ABC):
    """Of the prover with this `name`."""

    name: str

    @abstractmethod
    def effort(self, settings: Settings) -> str:
        """What it may spend on a row, for the plan."""

    @abstractmethod
    def remedy(self) -> str:
        """Why its bound may fall short of the gap, and what helps."""

    def label(self, settings: Settings, index: tuple[int, ...]) -> str:
        """Names the result at `index` of a row."""
        return self.name

    def facts(self, problem: Problem, settings: Settings, row: Values) -> Iterator[tuple[str, str]]:
        """Names and texts for `show`."""
        return iter(())

    def notes(self, values: Values) -> list[str]:
        """Lines on all rows of one d, for the summaries."""
        return []

    def advice(self, problem: Problem, settings: Settings, row: Values, cost: float) -> tuple[float, str] | None:
        """A setting that holds the row's bound back, in words, after a rank: of each d the highest is shown."""
        return None


class LatticeWording(Wording):
    def effort(self, settings: Settings) -> str:
        return f"at most {settings.budget:g} lattice updates"

    def remedy(self) -> str:
        return "the lattice ran into its work budget, or a limit of size or precision; raise budget or gap"


class BoxesWording(Wording):
    def effort(self, settings: Settings) -> str:
        return f"boxes for at most {settings.budget:g} units of work"

    def remedy(self) -> str:
        return "the boxes would need more work than the budget; raise budget or gap"

    def facts(self, problem: Problem, settings: Settings, row: Values) -> Iterator[tuple[str, str]]:
        if row["solutions"] >= 0:
            yield "solutions", f"exactly {row['solutions']}, proved"


def _outcome(number: int) -> Outcome:
    return Outcome(number) if number in list(Outcome) else Outcome.OTHER


class TaylorWording(Wording):
    def effort(self, settings: Settings) -> str:
        return f"{self.name} at p = {', '.join(map(str, settings.p))}"

    def remedy(self) -> str:
        return "the relaxation is not tight there; raise k, p or budget, or add lattice to methods"

    def label(self, settings: Settings, index: tuple[int, ...]) -> str:
        return f"{self.name} at k = {settings.k[index[0]] or 'auto'}, p = {settings.p[index[1]]}"

    def facts(self, problem: Problem, settings: Settings, row: Values) -> Iterator[tuple[str, str]]:
        if not taylor.is_defined(problem) and "outcome" in row:
            for p, number, bound in zip(settings.p, row["outcome"][-1], row.get(CLOSURE_BOUND, [[]])[-1], strict=False):
                if outcome := _outcome(number):
                    yield f"{self.name} p={p}", f"{outcome.words}; the objective is at least {bound:.9e}"
        for k, p in np.argwhere(~np.isnan(row["value"])):
            result = picked(row, (k, p))
            turns = " ".join(f"{angle / math.tau:.4f}" for angle in result["angles"])
            yield (
                f"{self.name} k={result['order']} p={settings.p[p]}",
                f"J_k* >= {result['value']:.8f}, J >= {bound_from_value(problem, result):.9e}, "
                f"m_e = {result['m_e']:.4f}, turns: {turns}",
            )
            if outcome := _outcome(result.get("outcome", 0)):
                own = result.get(CLOSURE_BOUND)
                yield "", f"{outcome.words}; whatever k is, J >= {own:.9e}" if own else outcome.words

    def notes(self, values: Values) -> list[str]:
        """How many rows got how far, at the highest k and p."""
        outcomes = [_outcome(each) for each in values["outcome"][:, -1, -1]] if "outcome" in values else []
        return [f"{outcomes.count(each)} row(s) {each.words}" for each in sorted(set(outcomes) - {Outcome.OTHER})]

    def advice(self, problem: Problem, settings: Settings, row: Values, cost: float) -> tuple[float, str] | None:
        """The k that would do, where the highest k leaves the bound from this method's value short of the gap."""
        if settings.k[-1] == AUTO or np.isnan(row["value"][-1]).all():
            return None
        best, price = picked(row, (len(settings.k) - 1, len(settings.p) - 1)), problem.m
        gap = relative_gap(cost, taylor.cost_bound(problem, float(np.nanmax(row["value"]))))
        if _outcome(best.get("outcome", 0)) in (Outcome.CLOSED_FORM, Outcome.SOLVER):
            price = max(price, price_shown(problem, settings.k[-1], cost, float(best["value"])))
        if gap <= settings.gap or (needed := sufficient_order(problem, cost, settings.gap, price)) <= settings.k[-1]:
            return None
        effect = "proves nothing about J" if gap >= 1 else f"leaves a gap of {percent(gap)} on J"
        text = f"the relaxation with k = {settings.k[-1]} {effect}; k = {needed} or k: auto would do."
        if best.get(CLOSURE_BOUND):
            text += f" This weakens {self.name}/bound alone, not the row's lower_bound."
        return needed, text
