"""Execute one case with papermill. Files travel as bytes, so a worker needs no shared disk."""

import os
import re
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import nbformat
import psutil
from jupyter_client.kernelspec import KernelSpec, KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from papermill.engines import NBClientEngine
from papermill.parameterize import parameterize_notebook

from .catalog import library_digest
from .kernel import kernel_spec
from .result import read_summary

STATUS_OF = {
    "DivergenceError": "diverged",
    "UnstableKernelError": "unstable",
    "KeyboardInterrupt": "crashed",
    "MemoryError": "crashed",
}
ONE_THREAD = dict.fromkeys(
    ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"], "1"
)


@dataclass(frozen=True)
class Job:
    """All that a worker needs to run a case."""

    path: Path
    text: str
    modules: dict[str, bytes]
    values: dict[str, Any]
    takes_output_dir: bool
    timeout: float | None = None
    alone: bool = False  # not one of a sweep: it may use every core, and show its own progress


@dataclass
class Outcome:
    """What came of a case."""

    status: str
    message: str = ""
    seconds: float = 0.0
    library: str = ""
    scalars: dict[str, Any] = field(default_factory=dict)
    files: dict[str, bytes] = field(default_factory=dict)


def execute(job: Job, cancelled: Callable[[], bool]) -> Outcome:
    """Run the notebook. Its kernel is killed at the timeout, or once ``cancelled()`` is true."""
    start, library = time.monotonic(), library_digest()

    def late() -> bool:
        return job.timeout is not None and time.monotonic() - start > job.timeout

    with tempfile.TemporaryDirectory(prefix="mzlib-", ignore_cleanup_errors=True) as name:
        scratch = Path(name)
        output = scratch / "output"
        output.mkdir()
        notebook = _inject(job, output)
        try:
            _run(notebook, job, scratch, lambda: cancelled() or late())
            outcome = _judge(notebook, output / "result.nc")
        except RuntimeError as error:  # what nbclient raises for a dead kernel
            outcome = (
                Outcome("timeout", f"Stopped after {job.timeout:g} s. Raise --timeout.")
                if late()
                else Outcome("crashed", f"{error}. It may have run out of memory.")
            )
        (output / job.path.name).write_text(nbformat.writes(notebook), "utf-8")
        for path in sorted(output.rglob("*")):
            if path.is_file() and not path.name.startswith("."):
                outcome.files[path.relative_to(output).as_posix()] = path.read_bytes()
    outcome.seconds, outcome.library = round(time.monotonic() - start, 2), library
    return outcome


def _inject(job: Job, output: Path) -> Any:
    notebook = nbformat.v4.upgrade(nbformat.reads(job.text, as_version=4))
    notebook.metadata.papermill = {}
    notebook.metadata.kernelspec = dict(name="python3", display_name="Python 3", language="python")
    for cell in notebook.cells:
        cell.metadata.setdefault("tags", [])
    values = job.values | ({"output_dir": str(output)} if job.takes_output_dir else {})
    tagged = any("parameters" in cell.metadata.tags for cell in notebook.cells)
    return parameterize_notebook(notebook, values, language="python") if tagged else notebook


def _run(notebook: Any, job: Job, scratch: Path, stop: Callable[[], bool]) -> None:
    folder = job.path.parent
    if not _is_here(job):
        folder = scratch / "modules"
        folder.mkdir()
        for name, content in job.modules.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(content)
    spec = kernel_spec()
    spec["env"] |= {} if job.alone else ONE_THREAD
    managers = []

    class Specs(KernelSpecManager):
        def get_kernel_spec(self, *args: Any, **kwargs: Any) -> KernelSpec:
            return KernelSpec(**spec)

    class Manager(AsyncKernelManager):
        def __init__(self, **kwargs: Any) -> None:
            super().__init__(**kwargs, kernel_spec_manager=Specs())
            self.connection_file = str(scratch / "kernel.json")
            # Kernels that start together race for TCP ports. A socket's path is limited in length.
            if os.name == "posix" and len(os.fsencode(scratch)) < 90:
                self.transport, self.ip = "ipc", str(scratch / "socket")
            managers.append(self)

    def watch() -> None:
        while not finished.wait(0.1):
            pid = managers and getattr(managers[0].provisioner, "pid", None)
            if pid and stop():
                return _kill(pid)

    finished = threading.Event()
    threading.Thread(target=watch, daemon=True).start()
    try:
        NBClientEngine.execute_notebook(
            notebook,
            "python3",
            progress_bar=job.alone and os.isatty(2),
            autosave_cell_every=0,
            start_timeout=600,
            kernel_manager_class=Manager,
            resources={"metadata": {"path": str(folder)}},
        )
    finally:
        finished.set()


def _is_here(job: Job) -> bool:
    """False on another machine, or if the notebook's modules were edited after it was read."""
    try:
        same = all((job.path.parent / n).read_bytes() == text for n, text in job.modules.items())
    except OSError:
        return False
    return same and job.path.is_file()


def _kill(pid: int) -> None:
    with suppress(psutil.NoSuchProcess):
        kernel = psutil.Process(pid)
        for process in kernel, *kernel.children(recursive=True):
            with suppress(psutil.NoSuchProcess):
                process.kill()


def _judge(notebook: Any, result: Path) -> Outcome:
    for cell in notebook.cells:
        errors = [out for out in cell.get("outputs", []) if out.output_type == "error"]
        if cell.metadata.papermill["exception"]:
            name, cause = (errors[-1].ename, errors[-1].evalue) if errors else ("Error", "")
            if name != "SystemExit" or cause not in ("", "0"):
                return Outcome(STATUS_OF.get(name, "error"), f"{name}: {cause}"[:2000])
    if not result.exists():
        return Outcome("ok", _warnings(notebook))
    try:
        status, message, scalars = read_summary(result)
    except (OSError, ValueError) as error:
        return Outcome("error", f"result.nc is not netCDF-4 ({error}). Write it with Run.save.")
    return Outcome(status, f"{message} {_warnings(notebook)}".strip(), scalars=scalars)


def _warnings(notebook: Any) -> str:
    """The library's warnings, which nobody would see in a notebook that ran headless."""
    outputs = [out for cell in notebook.cells for out in cell.get("outputs", [])]
    text = "".join(out.text for out in outputs if out.get("name") == "stderr")
    return " ".join(dict.fromkeys(re.findall(r"AccuracyWarning: .*", text)))[:2000]
