"""`python -m wsp_experiments` is the `wsp` command."""

from wsp_experiments.cli import main

if __name__ == "__main__":
    main()
