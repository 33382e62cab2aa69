"""Make notebooks run on this interpreter, whatever kernels are registered.

_config.yml loads this module as a Sphinx extension.
"""

import atexit
import json
import os
import shutil
import sys
import sysconfig
import tempfile
from pathlib import Path
from typing import Any

from .catalog import PACKAGE

# Python would spend half a second at exit collecting the objects of SciPy and matplotlib.
# IPython has released the notebook's own by then, so its files are still closed.
LAUNCH = (
    "import atexit, gc, runpy; atexit.register(gc.freeze); "
    "runpy.run_module('ipykernel_launcher', run_name='__main__', alter_sys=True)"
)


def kernel_spec() -> dict[str, Any]:
    """A kernel that finds this very mzlib, as a library and as a command."""
    env = {"PATH": _in_front(sysconfig.get_path("scripts"), "PATH")}
    env["TQDM_DISABLE"] = "1"  # nobody watches these kernels, and a bar would stay in the page
    if not PACKAGE.parent.name.endswith("-packages"):
        env["PYTHONPATH"] = _in_front(PACKAGE.parent, "PYTHONPATH")
    argv = [sys.executable, "-c", LAUNCH, "-f", "{connection_file}"]
    # Jupyter interrupts a kernel before each shutdown, which the kernel may log as an error.
    argv += ["--IPKernelApp.log_level=CRITICAL"]
    return {"argv": argv, "env": env, "display_name": "Python 3", "language": "python"}


def _in_front(folder: str | Path, variable: str) -> str:
    return os.pathsep.join(filter(None, [str(folder), os.environ.get(variable)]))


def setup(app: Any) -> dict[str, bool]:
    """Put this kernel, as python3, ahead of the registered ones for the length of the build."""
    folder = Path(tempfile.mkdtemp(prefix="mzlib-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    (folder / "kernels" / "python3").mkdir(parents=True)
    (folder / "kernels" / "python3" / "kernel.json").write_text(json.dumps(kernel_spec()))
    os.environ["JUPYTER_PATH"] = _in_front(folder, "JUPYTER_PATH")
    return {"parallel_read_safe": True}
