"""Every Python example runs, and every link leads somewhere."""

import re

import pytest

from tests.support import ROOT

README, MANUAL = ROOT / "README.md", sorted(ROOT.glob("docs/*.md"))
PAGES = [README, ROOT / "CONTRIBUTING.md", *MANUAL]
TEXTS = {page: page.read_text(encoding="utf-8") for page in PAGES}
EXAMPLES = {page: re.findall(r"^```python\n(.*?)^```", TEXTS[page], re.M | re.S) for page in PAGES}
EXAMPLES[ROOT / "docs/tutorial.md"] = []  # test_notebook.py runs these.


@pytest.mark.parametrize("page", [page for page in PAGES if EXAMPLES[page]], ids=lambda p: p.name)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "example"}
    for example in EXAMPLES[page]:
        exec(compile(example, str(page), "exec"), namespace)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#\s]*)(?:#([^)]*))?\)", TEXTS[page]):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_the_readme_lists_every_page():
    unlisted = [page.name for page in MANUAL if f"docs/{page.name}" not in TEXTS[README]]
    assert unlisted == ["index.md"]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_named_source_files_exist(page):
    paths = re.findall(
        r"`((?:mecgym|baselines|agents|experiments|examples|scripts|tests)/[\w./]+)`", TEXTS[page]
    )
    assert [path for path in paths if not (ROOT / path).exists()] == []
