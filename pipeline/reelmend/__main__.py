"""`python -m reelmend`."""

from reelmend.cli import main

main()
