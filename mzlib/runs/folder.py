"""The sweep folder: sweep.json lists the cases, and a case counts once its case.json is there."""

import csv
import json
import math
import os
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .result import FORMAT_VERSION, replacing
from .values import as_text

if TYPE_CHECKING:
    import xarray

Record = dict[str, Any]
ERRORS = ["error_markovian", "error_memory"]
RESERVED = ["case", "status", "message", "seconds"]


@contextmanager
def locked(directory: Path) -> Iterator[None]:
    """Hold a folder against other runs. The system frees the lock however this process ends."""
    from filelock import FileLock, Timeout

    if directory.is_file():
        raise ValueError(f"{directory} is a file. Give --out a folder.")
    directory.mkdir(parents=True, exist_ok=True)
    try:
        lock = FileLock(directory / ".lock").acquire(timeout=0)
    except Timeout:
        raise ValueError(
            f"Another mzlib is writing to {directory}. Wait for it, or choose another --out."
        ) from None
    with lock:
        yield


def write_files(folder: Path, files: Mapping[str, bytes]) -> None:
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        with replacing(folder / name) as temporary, temporary.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())


def to_json(record: Record) -> bytes:
    return json.dumps({"format_version": FORMAT_VERSION} | record, indent=1, default=str).encode()


def read_json(path: Path) -> Record | None:
    """The record at ``path``, or None if it is missing or damaged."""
    try:
        record = json.loads(path.read_bytes())
        newer = record["format_version"] > FORMAT_VERSION
    except (OSError, ValueError, KeyError, TypeError):
        return None
    if newer:
        raise ValueError(
            f"{path} has format version {record['format_version']}, and this mzlib reads up to "
            f"{FORMAT_VERSION}. Upgrade mzlib."
        )
    return record


def store_case(folder: Path, record: Record, files: Mapping[str, bytes]) -> None:
    """Replace a case's folder. Its case.json goes first and comes back last."""
    (folder / "case.json").unlink(missing_ok=True)
    shutil.rmtree(folder, ignore_errors=True)
    write_files(folder, files)
    write_files(folder, {"case.json": to_json(record)})


def read_cases(directory: Path, sweep: Record) -> dict[str, Record]:
    """The finished cases that belong to this sweep's notebook and library, by folder name."""
    found = {
        c["case"]: read_json(directory / "cases" / c["case"] / "case.json") for c in sweep["cases"]
    }
    return {n: r for n, r in found.items() if r and r["fingerprint"] == sweep["fingerprint"]}


class Table:
    """One row per case, in the grid's order. An unfinished case has the status ``pending``."""

    def __init__(self, sweep: Record, records: Mapping[str, Record]) -> None:
        pending = {"status": "pending", "message": "", "seconds": math.nan, "scalars": {}}
        found = [records.get(case["case"], pending) for case in sweep["cases"]]
        scalars = dict.fromkeys(ERRORS + [name for r in found for name in r["scalars"]])
        # Where a parameter and a result share a name, a swept parameter keeps it, a fixed one not.
        taken = RESERVED + [name for name in scalars if name not in sweep["grid"]]
        column = {
            name: f"{name}_parameter" if name in taken else name
            for name in [*sweep["grid"], *sweep["fixed"]]
        }
        result = {n: f"{n}_result" if n in [*RESERVED, *sweep["grid"]] else n for n in scalars}
        self.grid = {column[name]: values for name, values in sweep["grid"].items()}
        self.fixed = {column[name]: value for name, value in sweep["fixed"].items()}
        self.scalars = list(result.values())
        self.rows = [
            {column[name]: value for name, value in case["values"].items()}
            | self.fixed
            | {"status": record["status"], "message": record["message"]}
            | {result[name]: record["scalars"].get(name, math.nan) for name in scalars}
            | {"seconds": record["seconds"], "case": case["case"]}
            for case, record in zip(sweep["cases"], found, strict=True)
        ]

    def write_csv(self, path: Path) -> None:
        """Write the finished cases."""
        with (
            replacing(path) as temporary,
            temporary.open("w", encoding="utf-8", newline="") as file,
        ):
            writer = csv.writer(file)
            writer.writerow(map(_cell, self.rows[0]))
            writer.writerows(map(_cell, r.values()) for r in self.rows if r["status"] != "pending")


def _cell(value: Any) -> str:
    # A spreadsheet runs text that starts as a formula does, unless an apostrophe leads.
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{value}"
    return as_text(value)


def coordinate(values: list[Any]) -> list[Any]:
    """The values if all are numbers, and otherwise each as it is typed."""
    return values if all(isinstance(v, int | float) for v in values) else list(map(as_text, values))


def load_sweep(directory: str | os.PathLike[str]) -> "xarray.Dataset":
    """The table of a sweep, as a Dataset with one dimension per swept parameter.

    Parameters
    ----------
    directory
        The folder given to ``mzlib sweep --out``. The sweep may be unfinished.

    Returns
    -------
    xarray.Dataset
        ``status``, ``message``, ``error_markovian``, ``error_memory``, the notebook's other
        scalars, ``seconds``, and ``case``, the name of the case's folder under ``cases/``.
        The parameters that were not swept are scalar coordinates.
    """
    import xarray

    directory = Path(directory).expanduser()
    sweep = read_json(directory / "sweep.json")
    if sweep is None:
        raise ValueError(
            f"{directory} has no readable sweep.json. Give the --out folder of `mzlib sweep`."
        )
    table = Table(sweep, read_cases(directory, sweep))
    shape = [len(values) for values in table.grid.values()]
    return xarray.Dataset(
        {
            name: (list(table.grid), np.reshape([row[name] for row in table.rows], shape))
            for name in ["status", "message", *table.scalars, "seconds", "case"]
        },
        coords={name: coordinate(values) for name, values in table.grid.items()}
        | {name: coordinate([value])[0] for name, value in table.fixed.items()},
        attrs={"format_version": sweep["format_version"], "notebook": sweep["notebook"]},
    )
