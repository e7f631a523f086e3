"""Lets `python -m service.cli` stand in for the installed command."""

from service.cli.main import main

if __name__ == "__main__":
    main()
