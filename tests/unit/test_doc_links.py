"""Every relative link in a Markdown file leads to a file, and to a heading if it names one."""

import re
from collections import Counter
from urllib.parse import unquote, urlsplit

import pytest
from markdown_it import MarkdownIt

from tests.support.environment import REPOSITORY

PARSER = MarkdownIt().enable("table")
NOT_SOURCE = {"build", "cdk.out", "dist", "markbook-tutorial", "node_modules"}


def markdown_files(folder):
    for path in sorted(folder.iterdir()):
        is_hidden = path.name.startswith(".") and path.name != ".github"
        if path.is_dir() and not is_hidden and path.name not in NOT_SOURCE:
            yield from markdown_files(path)
        elif path.suffix == ".md":
            yield path


def links(page):
    inline = [each for token in PARSER.parse(page.read_text()) for each in token.children or ()]
    return [target for each in inline if (target := each.attrGet("href") or each.attrGet("src"))]


def anchors(page):
    """Return the anchors that GitHub gives a page's headings."""
    tokens, seen = PARSER.parse(page.read_text()), Counter()
    for place, token in enumerate(tokens):
        if token.type == "heading_open":
            title = "".join(each.content for each in tokens[place + 1].children)
            seen[re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-")] += 1
    return {f"{name}-{n}" if n else name for name, count in seen.items() for n in range(count)}


def broken_links(page):
    broken = []
    for link in links(page):
        url = urlsplit(link)
        if url.scheme:
            continue
        target = page.parent / unquote(url.path) if url.path else page
        names_heading = url.fragment and target.suffix == ".md"
        if not target.exists() or (names_heading and unquote(url.fragment) not in anchors(target)):
            broken.append(link)
    return broken


@pytest.mark.parametrize(
    "page", list(markdown_files(REPOSITORY)), ids=lambda page: str(page.relative_to(REPOSITORY))
)
def test_a_page_has_no_broken_link(page):
    assert broken_links(page) == []


def test_a_missing_file_heading_or_image_is_found(tmp_path):
    (tmp_path / "other.md").write_text("# A learner's `id`\n\n# Twice\n\n# Twice\n")
    page = tmp_path / "page.md"
    page.write_text(
        "[good](other.md#a-learners-id) [good](other.md#twice-1) `[code](code.md)`\n"
        "[bad](gone.md) [bad](other.md#gone) [bad](#gone) ![bad](gone.png)\n"
    )

    assert broken_links(page) == ["gone.md", "other.md#gone", "#gone", "gone.png"]
