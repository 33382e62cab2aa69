"""Run one case, or a grid of them into a folder that can be resumed."""

import itertools
import math
import os
import re
import shutil
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tqdm import tqdm

from . import folder
from .catalog import Notebook, digest, library_digest
from .folder import Record, Table
from .result import versions
from .values import as_text

if TYPE_CHECKING:
    from .execute import Job, Outcome

MAX_CASES = 10_000


def run_one(notebook: Notebook, given: Record, out: Path, timeout: float | None) -> Record:
    """Execute the notebook into ``out``, in place of the files of an earlier run there."""
    parameters, _ = notebook.schema.check(given)
    with suppress(FileNotFoundError):
        target = out / notebook.path.name
        if target.samefile(notebook.path) or b'"papermill"' not in target.read_bytes():
            raise ValueError(f"The run would overwrite {target}. Choose another --out.")
    from .pools import run_jobs

    record: Record = {}

    def done(_: str, outcome: "Outcome") -> None:
        record.update(_record(notebook, parameters, outcome, timeout))
        earlier = folder.read_json(out / "case.json") or {}
        for name in "case.json", "result.nc", *earlier.get("files", []):
            if (out / name).resolve().is_relative_to(out.resolve()):
                (out / name).unlink(missing_ok=True)
        folder.write_files(out, outcome.files | {"case.json": folder.to_json(record)})

    with folder.locked(out):
        values = {name: parameters[name] for name in given}
        run_jobs({"": _job(notebook, values, timeout, alone=True)}, done, width=1)
    return record


def plan(notebook: Notebook, fixed: Record, grid: dict[str, list[Any]]) -> Record:
    """Check every case, and return the content of sweep.json."""
    size = math.prod(map(len, grid.values()))
    if size > MAX_CASES:
        raise ValueError(
            f"The grid has {size:,} cases ({' × '.join(str(len(v)) for v in grid.values())}), "
            f"above the limit of {MAX_CASES:,}. Use fewer values, or split the sweep."
        )
    cases: dict[str, Record] = {}
    for combination in itertools.product(*grid.values()):
        point = dict(zip(grid, combination, strict=True))
        try:
            parameters, _ = notebook.schema.check(fixed | point)
        except ValueError as error:
            where = f"In the case {label(point)}: " if point else ""
            raise ValueError(f"{where}{error}\nNo case was started.") from None
        values = {name: parameters[name] for name in grid}
        key = digest([notebook.name, sorted(parameters.items())])[:12]
        slug = re.sub(r"[^A-Za-z0-9.=-]+", "_", label(values))[:60] or "case"
        cases[key] = {"case": f"{slug}_{key}", "values": values}
    # Two spellings of one value (0.01 and 1e-2) are one case, and one point of their axis.
    axes = {n: {repr(c["values"][n]): c["values"][n] for c in cases.values()} for n in grid}
    return {
        "notebook": notebook.name,
        "fingerprint": digest([notebook.digest, library_digest(), versions()]),
        "fixed": {name: value for name, value in parameters.items() if name not in grid},
        "grid": {name: list(values.values()) for name, values in axes.items()},
        "cases": list(cases.values()),
    }


def run_sweep(
    notebook: Notebook,
    fixed: Record,
    grid: dict[str, list[Any]],
    out: Path,
    *,
    jobs: int | None,
    scheduler: str | None,
    timeout: float | None,
    retry_failures: bool,
) -> Table:
    """Run the cases that ``out`` does not hold yet, and write its table and its report."""
    sweep, library = plan(notebook, fixed, grid), library_digest()
    _refuse_foreign(out, notebook.name)
    with folder.locked(out):
        # A case keeps its folder when the grid gains or loses an axis.
        stored = {path.name[-12:]: path.name for path in out.glob("cases/*")}
        for case in sweep["cases"]:
            case["case"] = stored.get(case["case"][-12:], case["case"])
        records = {
            name: record
            for name, record in folder.read_cases(out, sweep).items()
            if record["library"] == library
            and all((out / "cases" / name / file).is_file() for file in record["files"])
            and _is_final(record, timeout, retry_failures)
        }
        todo = {c["case"]: c["values"] for c in sweep["cases"] if c["case"] not in records}
        total = len(sweep["cases"])
        print(f"{notebook.name}: {total} cases, {len(records)} already done", flush=True)
        (out / "report.html").unlink(missing_ok=True)
        folder.write_files(out, {"sweep.json": folder.to_json(sweep)})
        Table(sweep, records).write_csv(out / "results.csv")
        watched = bool(todo) and sys.stderr.isatty() and not os.environ.get("CI")
        # Some terminals report a size of zero, at which tqdm would draw nothing.
        size: Any = dict(zip(["ncols", "nrows"], shutil.get_terminal_size(), strict=True))
        bar = tqdm(total=total, initial=len(records), unit="case", disable=not watched, **size)
        next_table = 0.0

        def done(name: str, outcome: "Outcome") -> None:
            nonlocal next_table
            record = _record(notebook, sweep["fixed"] | todo[name], outcome, timeout)
            record["fingerprint"] = sweep["fingerprint"]
            folder.store_case(out / "cases" / name, record, outcome.files)
            records[name] = record
            if (now := time.monotonic()) > next_table:  # at most 5% of the time, in a large grid
                Table(sweep, records).write_csv(out / "results.csv")
                next_table = now + 20 * (time.monotonic() - now)
            bar.update()
            if not watched or outcome.status != "ok" or outcome.message:
                case = label(todo[name]) or notebook.name
                line = f"[{len(records)}/{total}] {case}: {outcome.status}"
                bar.write(printable(f"{line} ({outcome.seconds:.1f} s) {outcome.message}"))
                sys.stdout.flush()

        try:
            if todo:
                from .pools import run_jobs

                given = {name: sweep["fixed"][name] for name in fixed}
                work = {n: _job(notebook, given | values, timeout) for n, values in todo.items()}
                run_jobs(work, done, jobs, scheduler)
        finally:
            from .report import write_report

            bar.close()
            table = Table(sweep, records)
            table.write_csv(out / "results.csv")
            write_report(out / "report.html", notebook.name, table, records)
    return table


def label(values: Record) -> str:
    return " ".join(f"{name}={as_text(value)}" for name, value in values.items())


def printable(text: str) -> str:
    """One line, without the control characters that a terminal would obey."""
    return "".join(char if char.isprintable() else " " for char in text).strip()


def _is_final(record: Record, timeout: float | None, retry_failures: bool) -> bool:
    """Whether a second run would end as this one did."""
    if record["status"] == "ok":
        return True
    more_time = record["status"] == "timeout" and (timeout or math.inf) > record["timeout"]
    return not (retry_failures or more_time or record["status"] == "crashed")


def _refuse_foreign(out: Path, notebook: str) -> None:
    """Never overwrite files that no sweep of this notebook wrote, or that a later release did."""
    earlier = folder.read_json(out / "sweep.json")
    if earlier and (other := earlier.get("notebook", notebook)) != notebook:
        raise ValueError(f"{out} holds a sweep of {other}, not {notebook}. Choose another --out.")
    if earlier is None and not any(out.glob("cases/*/case.json")):
        for name in "sweep.json", "results.csv", "report.html":
            if (out / name).exists():
                raise ValueError(f"The sweep would overwrite {out / name}. Choose another --out.")


def _job(notebook: Notebook, values: Record, timeout: float | None, alone: bool = False) -> "Job":
    from .execute import Job

    source = notebook.path, notebook.text, notebook.modules
    return Job(*source, values, notebook.takes_output_dir, timeout, alone)


def _record(notebook: Notebook, values: Record, outcome: "Outcome", limit: float | None) -> Record:
    about = {"notebook": notebook.name, "parameters": values, "timeout": limit}
    return about | vars(outcome) | {"files": list(outcome.files)}
