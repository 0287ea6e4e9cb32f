"""Words for which the site's search puts one section first.

They become index entries here, so that the pages stay plain Markdown.
"""

from sphinx.application import Sphinx
from sphinx.errors import ExtensionError

SECTIONS = {
    ("docs/choosing", "## Seasons"): ["seasons", "seasonal"],
    ("docs/plots", "## The extension"): ["%diffvar", "%load_ext"],
}


def add_entries(app: Sphinx, page: str, source: list[str]) -> None:
    for (owner, heading), words in SECTIONS.items():
        if owner != page:
            continue
        if f"\n{heading}\n" not in source[0]:
            raise ExtensionError(
                f"{page} has lost the heading {heading!r}, which {__name__} names."
            )
        entries = "".join(f"```{{index}} ! {word}\n```\n" for word in words)
        source[0] = source[0].replace(f"\n{heading}\n", f"\n{entries}\n{heading}\n")


def setup(app: Sphinx) -> None:
    app.connect("source-read", add_entries)
