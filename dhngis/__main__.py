"""`python -m dhngis` is the same as `dhngis`."""

from dhngis.cli import main

if __name__ == "__main__":
    main()
