"""The parts of an HTML report: one file, with no scripts and nothing to fetch."""

import base64
from html import escape

from matplotlib.figure import Figure

from agents.run_folder import versions
from experiments.plotting import picture_bytes

STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c1c1c; background: white;
       max-width: 76rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere; }
h2 { margin: 2rem 0 0.2rem; font-size: 1.2rem; }
p { margin: 0.2rem 0 0.8rem; color: #555; }
img { width: 100%; height: auto; }
section img { max-width: 34rem; }
.scroll { overflow-x: auto; margin-bottom: 1rem; }
.charts { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(30rem, 100%), 1fr));
          gap: 0 2rem; }
.charts section { display: grid; grid-row: span 3; grid-template-rows: subgrid; }
table { border-collapse: collapse; min-width: 50%; font-size: 0.9rem;
        font-variant-numeric: tabular-nums; }
th, td { padding: 0.35rem 0.7rem; vertical-align: top; text-align: right;
         white-space: nowrap; border-bottom: 1px solid #e5e5e5; }
th:first-child { text-align: left; white-space: normal; min-width: 9rem; }
thead th { white-space: normal; overflow-wrap: normal; border-bottom: 2px solid #1c1c1c; }
small { display: block; font-weight: normal; font-size: 0.75rem; color: #666; }
"""
_INTERVALS = "Small figures and bands are 95% bootstrap intervals over episodes and training seeds."


def document(title: str, caption: str, *parts: str) -> str:
    """A whole page. `parts` are HTML."""
    libraries = ", ".join(f"{name} {version}" for name, version in versions().items())
    body = "\n".join(parts)
    return f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,">
<title>{escape(title)}</title>
<style>{STYLE}</style>
</head>
<body>
<h1>{escape(title)}</h1>
{text(f"{caption} {_INTERVALS}")}
{body}
<p><small>{escape(libraries)}</small></p>
</body>
</html>
"""


def text(words: str) -> str:
    return f"<p>{escape(words)}</p>"


def section(title: str, hint: str, content: str) -> str:
    """`content`, which is HTML, under a heading and a line that explains it."""
    return f"<section><h2>{escape(title)}</h2>{text(hint)}{content}</section>\n"


def picture(figure: Figure, alternative: str) -> str:
    data = base64.b64encode(picture_bytes(figure)).decode()
    return f'<img alt="{escape(alternative)}" src="data:image/png;base64,{data}">'
