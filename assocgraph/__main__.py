"""``python -m assocgraph``: the command line."""

from assocgraph.cli import main

if __name__ == "__main__":
    main()
