"""`python -m mixedflow` is the `mixedflow` command."""

from .drivers.cli import main

raise SystemExit(main())
