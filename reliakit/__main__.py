"""`python -m reliakit` is the `reliakit` command."""

from reliakit.cli import main

if __name__ == "__main__":
    main()
