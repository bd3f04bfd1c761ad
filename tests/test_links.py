"""Every link in the docs leads somewhere, and every page can be found from the README."""

import re

import pytest

from tests.support.needs import ROOT

README = ROOT / "README.md"
PAGES = sorted(ROOT.glob("docs/*.md"))


def prose(page):
    """The page without its code blocks, in which a comment would pass for a heading."""
    return re.sub(r"```.*?```", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)


def links(text):
    """The path and the anchor of each link or picture that stays within the repository."""
    return re.findall(r'(?:\]\(|<img src=")([^):#"]*)#?([^):"]*)[)"]', text)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


@pytest.mark.parametrize("page", [README, *PAGES], ids=lambda page: page.name)
def test_every_link_in_the_docs_leads_somewhere(page):
    for path, anchor in links(prose(page)):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_the_readme_lists_every_page_once_as_a_guide_or_as_reference():
    tables = prose(README).partition("\n## Guides\n")[2]
    assert sorted(ROOT / path for path, _ in links(tables)) == PAGES


def test_every_page_that_the_program_names_is_there():
    files = [ROOT / "config.toml", *ROOT.glob("pixelport/**/*.py"), *ROOT.glob("pixelport/**/*.js")]
    text = "\n".join(file.read_text(encoding="utf-8") for file in files)
    named = {ROOT / path for path in re.findall(r"docs/[\w-]+\.md", text)}
    assert named
    assert named <= set(PAGES)
