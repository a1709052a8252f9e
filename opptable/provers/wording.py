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
    """The phrases for the prover with this `name`."""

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
        """A rank, and words on a setting that holds the row's bound back. Of each d, the highest rank is shown."""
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
        if not taylor.is_defined(problem) and "outcome" in row and CLOSURE_BOUND in row:
            outcomes, bounds = row["outcome"][-1], row[CLOSURE_BOUND][-1]  # at the highest k
            for p, number, bound in zip(settings.p, outcomes, bounds, strict=False):
                if outcome := _outcome(number):
                    yield f"{self.name} p={p}", f"{outcome.words}; the objective is at least {bound:.9e}"
        for k_index, p_index in np.argwhere(~np.isnan(row["value"])):
            result = picked(row, (k_index, p_index))
            turns = " ".join(f"{angle / math.tau:.4f}" for angle in result["angles"])
            yield (
                f"{self.name} k={result['order']} p={settings.p[p_index]}",
                f"J_k* >= {result['value']:.8f}, J >= {bound_from_value(problem, result):.9e}, "
                f"m_e = {result['m_e']:.4f}, turns: {turns}",
            )
            if outcome := _outcome(result.get("outcome", 0)):
                words = outcome.words
                if closure_bound := result.get(CLOSURE_BOUND):
                    words += f"; whatever k is, J >= {closure_bound:.9e}"
                yield "", words

    def notes(self, values: Values) -> list[str]:
        """How many rows got how far, at the highest k and p."""
        if "outcome" not in values:
            return []
        outcomes = [_outcome(number) for number in values["outcome"][:, -1, -1]]
        kinds = sorted(set(outcomes) - {Outcome.OTHER})
        return [f"{outcomes.count(kind)} row(s) {kind.words}" for kind in kinds]

    def advice(self, problem: Problem, settings: Settings, row: Values, cost: float) -> tuple[float, str] | None:
        """The k that would do, where the highest k leaves the bound from this method's value short of the gap."""
        highest_k = settings.k[-1]
        if highest_k == AUTO or np.isnan(row["value"][-1]).all():
            return None
        gap = relative_gap(cost, taylor.cost_bound(problem, float(np.nanmax(row["value"]))))
        if gap <= settings.gap:
            return None
        best = picked(row, (len(settings.k) - 1, len(settings.p) - 1))
        price = problem.m
        if _outcome(best.get("outcome", 0)) in (Outcome.CLOSED_FORM, Outcome.SOLVER):
            price = max(price, price_shown(problem, highest_k, cost, float(best["value"])))
        needed = sufficient_order(problem, cost, settings.gap, price)
        if needed <= highest_k:
            return None
        effect = "proves nothing about J" if gap >= 1 else f"leaves a gap of {percent(gap)} on J"
        text = f"the relaxation with k = {highest_k} {effect}; k = {needed} or k: auto would do."
        if best.get(CLOSURE_BOUND):
            text += f" This weakens {self.name}/bound alone, not the row's lower_bound."
        return needed, text
