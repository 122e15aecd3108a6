"""`python -m netkrig`."""

from netkrig.cli import main

raise SystemExit(main())
