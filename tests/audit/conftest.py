import pytest

from opptable.audit.examine import examine
from opptable.audit.request import Request
from opptable.errors import InputError
from opptable.summary.audits import heading_lines


@pytest.fixture
def look(tmp_path):
    """Writes a file, unless `content` is None, and audits it without any search."""

    def run(name, content=None, definitions=(), **options):
        if content is not None:
            (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return examine(Request(tmp_path / name, {key: str(value) for key, value in options.items()}, definitions))

    return run


@pytest.fixture
def said(look):
    """The lines above the table."""
    return lambda *arguments, **options: "\n".join(heading_lines(look(*arguments, **options)))


@pytest.fixture
def refusal(look):
    def run(*arguments, **options):
        with pytest.raises(InputError) as caught:
            look(*arguments, **options)
        return str(caught.value)

    return run
