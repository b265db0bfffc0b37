"""`python -m sis`."""

from sis.cli import main

if __name__ == "__main__":
    main()
