"""The manual's examples run, and it lists exactly the public names."""

import re
from pathlib import Path

import pytest

import napari_texture_enhance as nte
from napari_texture_enhance import io, metrics

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(page):
    """Each ```python block, padded so that a traceback gives the page's line numbers."""
    text = page.read_text(encoding="utf-8")
    blocks = re.finditer(r"^```python\n(.*?)^```", text, re.DOTALL | re.MULTILINE)
    return ["\n" * text.count("\n", 0, block.start(1)) + block[1] for block in blocks]


@pytest.mark.parametrize("page", list(filter(examples, PAGES)), ids=lambda page: page.name)
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    for code in examples(page):
        exec(compile(code, str(page), "exec"), names)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!\w+:)([^)#\s]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_public_names_are_those_of_the_api_page():
    text = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    starts = re.findall(r"^(?:#+ |\|)([^|\n]*)", text, re.MULTILINE)
    listed = set(re.findall(r"`((?:nte|io|metrics)\.\w+)", "\n".join(starts)))
    modules = {"nte": nte, "io": io, "metrics": metrics}
    public = {f"{short}.{name}" for short, module in modules.items() for name in module.__all__}
    assert listed | {"nte.io", "nte.metrics"} == public
    assert all(hasattr(module, name) for module in modules.values() for name in module.__all__)
