"""The tutorial's notebook says what its page says, and runs in a Jupyter kernel."""

import nbformat
from nbclient import NotebookClient

from scripts.tutorial_notebook import NOTEBOOK, PAGE, notebook_of


def test_only_python_blocks_become_code_and_hidden_parts_are_shown():
    shell, latex = "```sh\nls\n```", "```latex\n\\input{a}\n```"
    hidden = "<!-- notebook only\n```python\nb\n```\n-->"
    cells = notebook_of(f"{shell}\n\n```python\na = 1\n```\n\n{hidden}\n\n{latex}\n").cells
    assert [(cell.cell_type, cell.source) for cell in cells] == [
        ("markdown", shell),
        ("code", "a = 1"),
        ("code", "b"),
        ("markdown", latex),
    ]


def test_the_notebook_is_up_to_date():
    expected = notebook_of(PAGE.read_text(encoding="utf-8"))
    assert nbformat.read(NOTEBOOK, 4) == expected, "run python scripts/tutorial_notebook.py"


def test_the_notebook_runs_and_shows_its_table_and_figure(tmp_path):
    notebook = NotebookClient(nbformat.read(NOTEBOOK, 4)).execute(cwd=tmp_path)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    printed = "".join(output.get("text", "") for output in outputs)
    assert {"mine", "oracle", "greedy"} <= {line.split(" ")[0] for line in printed.splitlines()}
    [figure] = [output for output in outputs if output.output_type == "execute_result"]
    assert 'src="data:image/png' in figure.data["text/html"]
    # The page's LaTeX block names these two.
    assert {"table.tex", "profiles.pdf"} <= {file.name for file in tmp_path.glob("*/*")}
