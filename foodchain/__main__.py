"""Runs the command as python -m foodchain."""

from .cli import main

raise SystemExit(main())
