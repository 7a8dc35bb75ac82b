"""Writes the manual's measured tables anew: `python -m studies.tables [STUDY ...]`.

A page marks such a table with a comment on the line before it: `<!-- measured: speed paper quad -->`.
That names a study, and its arguments. The study runs once. Its table with the same titles then takes the
place of the page's.
"""

import functools
import re
import subprocess
import sys
from pathlib import Path

from .command import REPOSITORY

TABLE = r"(?:^\|.*\n)+"
MARKED = re.compile(rf"^(<!-- measured: (.+) -->\n)({TABLE})", re.MULTILINE)


@functools.cache
def tables(study: str) -> dict[str, str]:
    """The tables that a study prints, by their rows of titles. All that it prints is passed on."""
    name, *arguments = study.split()
    command = [sys.executable, "-m", f"studies.{name}", *arguments]
    printed = subprocess.run(
        command, cwd=REPOSITORY / "benches", check=True, stdout=subprocess.PIPE, text=True
    )
    print(f"== {study}", printed.stdout, sep="\n", flush=True)
    return {table.splitlines()[0]: table for table in re.findall(TABLE, printed.stdout, re.MULTILINE)}


def rewrite(page: Path, chosen: list[str]) -> None:
    """Measures a page's tables of the `chosen` studies, or all. It is saved after each."""
    for _, study, old in MARKED.findall(page.read_text()):
        if not chosen or study in chosen or study.split()[0] in chosen:
            titles = old.splitlines()[0]
            if titles not in tables(study):
                sys.exit(f"{page}: `{study}` printed no table with the titles {titles}")
            mark = f"<!-- measured: {study} -->\n"
            page.write_text(page.read_text().replace(mark + old, mark + tables(study)[titles]))


if __name__ == "__main__":
    for each in sorted((REPOSITORY / "docs").glob("*.md")):
        rewrite(each, sys.argv[1:])
