"""All checks on a table file."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from opptable.execute.executors import executor_for
from opptable.execute.progress import with_progress
from opptable.execute.worker import Call, Failure
from opptable.provers import WORDING
from opptable.provers.base import Claims, Prover, Values, picked
from opptable.table.data import Status, TableData, best_bound, results_at
from opptable.table.read import TableFile, opened_table
from opptable.trusted.certificate import CertificateError
from opptable.verify.rows import Fault, agree, pattern_faults
from opptable.verify.witnesses import witness_faults
from opptable.words import percent, wanted


@dataclass(frozen=True)
class Verdict:
    """The outcome of a check of `rows` rows. `worst_gap` is over the rows with a pattern, and None without any.

    `warnings` say where the stored config, against which the rows hold, is unlikely to be what was meant.
    """

    rows: int
    worst_gap: float | None
    faults: tuple[Fault, ...]
    warnings: tuple[str, ...] = ()

    @property
    def passed(self) -> bool:
        return not self.faults


@dataclass(frozen=True)
class _Claim:
    """A result, whose claims its certificate has to prove. `index` starts with the row."""

    d: int
    coordinates: dict[str, Any]
    prover: Prover
    index: tuple[int, ...]
    values: Values
    name: str

    def fault(self, message: str) -> Fault:
        return Fault(f"{self.name}: {message}", **self.coordinates)


def _claims(table: TableData, faults: list[Fault]) -> Iterator[_Claim]:
    """Also checks each row's `lower_bound` against its claims, and the results stored beside them."""
    sweep = table.sweep
    for d, block in table.blocks.items():
        for row in sweep.rows:
            problem, where = sweep.problem_at(d, row), sweep.coordinates(d, row)
            for prover in sweep.stored_provers:
                stored = picked(block.proofs[prover.name].values, row)
                for index, values in results_at(block, prover.name, row):
                    claim = _Claim(
                        d, where, prover, (row, *index), values, WORDING[prover.name].label(sweep.settings, index)
                    )
                    faults += map(claim.fault, prover.faults(problem, sweep.settings, stored, index))
                    if prover.claimed(values):
                        yield claim
            best = best_bound(problem, block, row)
            if not _supports(best, bound := float(block.bound[row])):
                faults.append(
                    Fault(f"{problem.objective.bound_name} is {bound!r}, but its methods give {best!r}", **where)
                )


def _supports(proved: float, stored: float) -> bool:
    """A stored bound may not exceed the proved one by a single bit, nor differ from it noticeably."""
    return stored <= proved and agree(stored, proved, 1e-9)


def _calls(
    file: TableFile, claims: list[_Claim], faults: list[Fault], twins: dict[bytes, list[_Claim]]
) -> Iterator[tuple[bytes, Call]]:
    """One call for all claims that come to the same replay; it lists them in `twins`."""
    for claim in claims:
        try:
            certificate = file.certificate(claim.d, claim.prover, claim.index)
        except CertificateError as error:
            faults.append(claim.fault(f"the certificate cannot be read: {error}"))
            continue
        problem = file.sweep.problem_at(claim.d, claim.index[0]).folded()
        arguments = claim.prover.name, problem, claim.values, certificate, file.sweep.budget
        arrays = [certificate.integers, certificate.reals, *claim.values.values()]
        key = hashlib.sha256(repr((arguments[:2], [np.asarray(each).tobytes() for each in arrays])).encode()).digest()
        twins.setdefault(key, []).append(claim)
        if len(twins[key]) == 1:
            yield key, Call("opptable.verify.replay:proved_by", arguments)


def _claim_fault(claim: _Claim, proved: Failure | str | Claims) -> Iterator[Fault]:
    if isinstance(proved, Failure):
        yield claim.fault(f"the certificate could not be checked: {proved.reason}")
    elif isinstance(proved, str):
        yield claim.fault(f"the certificate is not valid: {proved}")
    else:
        for name, value in claim.prover.claimed(claim.values).items():
            if not _supports(proved[name], value):
                yield claim.fault(
                    f"the table claims a {name} of {value!r}, but the certificate proves {proved[name]!r}"
                )


def _gap_faults(table: TableData, max_gap: float) -> Iterator[Fault]:
    for d, block in table.blocks.items():
        for row, gap, status in zip(table.sweep.rows, block.gap, block.status, strict=True):
            if not gap <= max_gap and status != Status.INFEASIBLE:
                problem = "it has no pattern" if np.isnan(gap) else f"its gap is {percent(gap)}"
                yield Fault(f"{problem}, and --max-gap is {wanted(max_gap)}", **table.sweep.coordinates(d, row))


def verify_file(
    path: Path, max_gap: float | None = None, jobs: int | None = None, scheduler: str | None = None, quiet: bool = False
) -> Verdict:
    with opened_table(path) as (file, table):
        faults = [*map(Fault, file.header_faults()), *pattern_faults(table), *witness_faults(table)]
        claims = list(_claims(table, faults))
        twins: dict[bytes, list[_Claim]] = {}
        count = sum(1 for _ in _calls(file, claims, [], {}))
        with executor_for(jobs, scheduler, count) as executor:
            replays = executor.run(_calls(file, claims[::-1], faults, twins))
            proved = dict(with_progress(replays, "certificates", count, quiet=quiet))
        faults += [
            fault for key, alike in twins.items() for claim in alike for fault in _claim_fault(claim, proved[key])
        ]
    if max_gap is not None:
        faults += _gap_faults(table, max_gap)
    gaps = np.concatenate([block.gap for block in table.blocks.values()])
    ordered = sorted(faults, key=lambda fault: fault.rank)
    worst_gap = float(gaps[np.isfinite(gaps)].max()) if np.isfinite(gaps).any() else None
    return Verdict(len(gaps), worst_gap, tuple(ordered), tuple(table.warnings))
