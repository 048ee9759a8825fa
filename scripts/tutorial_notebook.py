"""Write docs/tutorial.ipynb from docs/tutorial.md.

Each Python block becomes a code cell, and all else is text. What stands between the lines
`<!-- notebook only` and `-->` is hidden on the page, and shown in the notebook.
"""

import re
from pathlib import Path

import nbformat
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from mecgym.support.files import write_text

PAGE = Path(__file__).parents[1] / "docs/tutorial.md"
NOTEBOOK = PAGE.with_suffix(".ipynb")
METADATA = {
    "kernelspec": {"name": "python3", "display_name": "Python 3", "language": "python"},
    "language_info": {"name": "python"},
}


def notebook_of(page: str) -> nbformat.NotebookNode:
    """The notebook of a Markdown text, with no outputs."""
    page = re.sub(r"^<!-- notebook only\n(.*?)^-->\n", r"\1", page, flags=re.M | re.S)
    pieces = re.split(r"^```python\n(.*?)^```", page, flags=re.M | re.S)  # text, code, text, ...
    cells = [
        # nbformat's own ids are random, so every run would change the file.
        (new_code_cell if index % 2 else new_markdown_cell)(piece.strip(), id=f"cell-{index}")
        for index, piece in enumerate(pieces)
        if piece.strip()
    ]
    return new_notebook(cells=cells, metadata=METADATA)


if __name__ == "__main__":
    write_text(NOTEBOOK, nbformat.writes(notebook_of(PAGE.read_text(encoding="utf-8"))) + "\n")
