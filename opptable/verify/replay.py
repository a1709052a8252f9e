"""The task that checks one certificate."""

from opptable.provers import PROVERS
from opptable.provers.base import Claims, Values
from opptable.trusted.certificate import Certificate, CertificateError
from opptable.trusted.problem import Problem


def proved_by(method: str, problem: Problem, values: Values, certificate: Certificate, work: float) -> Claims | str:
    """What the certificate proves, or why it proves nothing."""
    try:
        return PROVERS[method].replay(problem, values, certificate, work)
    except CertificateError as error:
        return str(error)
