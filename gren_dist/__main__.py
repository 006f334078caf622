"""`python -m gren_dist` is the `gren-dist` command."""

from gren_dist.cli.main import main

if __name__ == "__main__":
    main()
