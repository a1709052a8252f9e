"""The task that checks one certificate."""

from opptable.model.problem import Problem
from opptable.proof.certificate import Certificate, CertificateError
from opptable.proof.lattice import replay as lattice
from opptable.proof.relaxation import replay as relaxation


def proved_by(problem: Problem, certificate: Certificate, order: int, work: float) -> float | str:
    """The lattice's bound on J (order 0), a relaxation's bound on J_k*, or why the certificate proves nothing."""
    try:
        if order:
            return relaxation.replay(problem, order, certificate)
        if problem.weights and certificate:
            return "the lattice does not cover weighted harmonics"
        return lattice.replay(problem, certificate, work)
    except CertificateError as error:
        return str(error)
