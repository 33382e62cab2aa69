"""``python -m mzlib`` is the ``mzlib`` command."""

from .runs.cli import main

raise SystemExit(main())
