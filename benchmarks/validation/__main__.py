"""Regenerate docs/validation.md: the named topics, or all of them."""

import sys

from benchmarks.validation import ROOT
from benchmarks.validation._page import find_topics, regenerate


def main() -> None:
    page, topics = ROOT / "docs" / "validation.md", find_topics()
    if unknown := set(sys.argv[1:]) - set(topics):
        sys.exit(f"Unknown topic {', '.join(sorted(unknown))}. Known: {', '.join(topics)}.")
    for name in sys.argv[1:] or topics:
        print(regenerate(page, topics, name))


if __name__ == "__main__":
    main()
