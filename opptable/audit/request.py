"""What the command line asks of an audit."""

import shlex
import subprocess
import sys
from dataclasses import dataclass, field
from pathlib import Path


def flag(key: str) -> str:
    return f"--{key.replace('_', '-')}"


@dataclass(frozen=True)
class Request:
    """`options` holds those that are set, as text, by names such as m_scale. That of --no-m is empty."""

    path: Path
    options: dict[str, str] = field(default_factory=dict)
    definitions: tuple[str, ...] = ()

    @property
    def has_m(self) -> bool:
        return "no_m" not in self.options

    def command(self, more: dict[str, str]) -> str:
        """The whole command, with these options too, as this system's shell takes it."""
        words = ["opptable", "audit", str(self.path)]
        for definition in self.definitions:
            words += ["-D", definition]
        for key, value in (self.options | more).items():
            words += [flag(key), value] if value else [flag(key)]
        return subprocess.list2cmdline(words) if sys.platform == "win32" else shlex.join(words)
