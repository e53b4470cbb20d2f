"""Every relative link and picture in the README and docs/ leads to a file, and to a heading."""

import re
from pathlib import Path
from urllib.parse import unquote, urlsplit

from markdown_it import MarkdownIt

ROOT = Path(__file__).parents[2]


def parse(page):
    return MarkdownIt().enable("table").parse(page.read_text(encoding="utf-8"))


def anchors(page):
    """GitHub's names for the headings: lower case, no punctuation, and hyphens for spaces."""
    tokens = parse(page)
    headings = (tokens[at + 1] for at, token in enumerate(tokens) if token.type == "heading_open")
    titles = ("".join(part.content for part in heading.children) for heading in headings)
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


def broken_links(page):
    for token in parse(page):
        for part in token.children or ():
            address = part.attrs.get("href") or part.attrs.get("src")
            if not address or (link := urlsplit(unquote(address))).scheme:
                continue
            target = page.parent / link.path if link.path else page
            if not target.exists() or (link.fragment and link.fragment not in anchors(target)):
                yield address


def test_every_link_in_the_manual_resolves():
    pages = [ROOT / "README.md", *ROOT.glob("docs/**/*.md")]
    assert len(pages) > 1
    assert [(page.name, address) for page in pages for address in broken_links(page)] == []


def test_a_missing_file_picture_or_heading_is_found(tmp_path):
    page = tmp_path / "page.md"
    page.write_text(
        "# A `run`'s gap\n"
        "[good](#a-runs-gap) [good](page.md#a-runs-gap) [elsewhere](https://example.com/x)\n"
        "[bad](gone.md) ![bad](gone.svg) [bad](page.md#comment)\n"
        "```sh\n# comment\n```\n"
    )
    assert list(broken_links(page)) == ["gone.md", "gone.svg", "page.md#comment"]
