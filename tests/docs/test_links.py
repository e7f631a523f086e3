"""Every page can be reached from the index, and every link leads somewhere."""

import re

import pytest

from tests.docs.pages import DOCS, FENCED, ROOT

PAGES = [ROOT / "README.md", *sorted(DOCS.glob("*.md"))]


def prose(path):
    return FENCED.sub("", path.read_text("utf-8"))


def links(path):
    """Each relative link of a page, as the file and the anchor that it leads to."""
    without_code = re.sub(r"`[^`]*`|\$[^$]*\$", "", prose(path))
    for target in re.findall(r"\]\((?!https?:)([^)\s]+)\)", without_code):
        file, _, anchor = target.partition("#")
        yield (path.parent / file).resolve() if file else path, anchor


def anchors(path):
    """The anchors that GitHub makes from a page's headings."""
    headings = re.findall(r"^#+ (.+)$", prose(path), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("path", PAGES, ids=lambda path: str(path.relative_to(ROOT)))
def test_each_link_leads_to_a_file_and_a_heading(path):
    broken = [
        f"{file.name}#{anchor}"
        for file, anchor in links(path)
        if not file.exists() or (anchor and anchor not in anchors(file))
    ]
    assert broken == []


@pytest.mark.parametrize("index", [ROOT / "README.md", DOCS / "README.md"], ids=["top", "docs"])
def test_each_page_is_in_the_index(index):
    listed = {file for file, _ in links(index)}
    assert set(DOCS.glob("*.md")) - listed - {index} == set()
