from types import SimpleNamespace
from unittest.mock import patch

import nbformat
import pytest
from matplotlib import pyplot

from mzlib.runs import Run
from mzlib.runs.catalog import chapters


@pytest.fixture(scope="session")
def execute():
    """The variables that a notebook's cells leave, run in this process with nothing rendered."""

    def execute(name, **parameters):
        names = {}
        with patch.object(Run, "show", lambda self, figure, name: pyplot.close(figure)):
            for cell in nbformat.read(chapters()[name], 4).cells:
                if cell.cell_type == "code":
                    exec(cell.source, names)
                    if "parameters" in cell.metadata.get("tags", []):
                        names |= parameters
        return SimpleNamespace(**names)

    return execute
