"""Copy the book to a folder and build it there."""

import subprocess
import sys
from pathlib import Path

from .catalog import book_root
from .folder import write_files

STAMP = Path("_build", "built")  # exists when the last build succeeded


def sources(root: Path) -> list[Path]:
    """The book's source files, relative to ``root``."""
    found = [root / "_config.yml", root / "_toc.yml", *sorted((root / "book").rglob("*"))]
    relative = [path.relative_to(root) for path in found if path.is_file()]
    clutter = ".", "_build", "__pycache__"
    return [path for path in relative if not any(part.startswith(clutter) for part in path.parts)]


def build_book(out: Path) -> bool:
    """Copy the sources that ``out`` lacks, build the book, and say whether that went well."""
    if out.is_file():
        raise ValueError(f"{out} is a file. Give --out a folder.")
    for name in sources(book_root()):
        content = (book_root() / name).read_bytes()
        if not (out / name).exists():
            write_files(out, {str(name): content})
        elif (out / name).read_bytes() != content:
            print(f"Keeping your {out / name}", flush=True)
    (out / STAMP).unlink(missing_ok=True)
    # --all, because Sphinx would not notice a change to mzlib.
    arguments = ["build", str(out.resolve()), "--all", "--warningiserror", "--keep-going"]
    command = [sys.executable, "-c", "from jupyter_book.cli.main import main; main()", *arguments]
    if subprocess.run(command, check=False).returncode:
        return False
    (out / STAMP).touch()
    return True
