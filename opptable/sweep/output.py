"""Where a sweep may write its table."""

from pathlib import Path

from opptable.errors import InputError


def check_output(output: Path, force: bool) -> None:
    """Raises InputError if writing `output` would destroy something that is not a table."""
    if output.exists() and not output.is_file():
        raise InputError(f"{output}: it is not a regular file. Name a file with -o, such as lut.h5.")
    if output.exists() and output.stat().st_size and not force:
        from opptable.table.read import is_table  # a dry run need not wait for HDF5

        if not is_table(output):
            raise InputError(
                f"{output}: it exists and is not an opptable table. Choose another name, or replace it with --force."
            )
