"""A table for each figure, with a row for each method and a column for each point."""

from collections.abc import Iterator

from baselines.registry import baselines_of
from experiments.evaluation.columns import Column
from experiments.evaluation.curves.lines import Lines
from experiments.evaluation.presets import scenario_heading
from experiments.evaluation.reports.layout import (
    MARGIN_NOTE,
    Table,
    cells_of,
    latex_float,
    legend,
    paragraph,
)

MEASURES_PRINTED = 3  # and the gap; the files have all


def caption(lines: Lines) -> str:
    suite, setting = lines.suite, lines.variation.setting
    users = f"{suite.scenario.n_users} users, " * (setting != "n_users")
    slots = f" × {'up to ' * suite.problem.ENDS_EARLY}{suite.scenario.n_slots} slots"
    episodes = f"{suite.n_episodes} episodes{slots * (setting != 'n_slots')}"
    return (
        f"{suite.env}, scenario {scenario_heading(suite.scenario)}, as {setting} varies: "
        f"{users}{episodes} at each point, on the same seeds."
    )


def table_of(lines: Lines, column: Column) -> Table:
    """One figure, under which stands its bound if it has one."""
    rows = [(name, lines.line(name, column.key)) for name in lines.methods]
    if bound := lines.bound(column.key):
        rows.append((lines.bound_name, bound))
    heading, cells = cells_of(column, [figure for _, line in rows for figure in line])
    labels = lines.variation.labels
    columns = [(label, cells[index :: len(labels)]) for index, label in enumerate(labels)]
    return Table(heading, [name for name, _ in rows], columns)


def descriptions(lines: Lines) -> Iterator[str]:
    """How the methods that were trained or tuned came about."""
    built_in = baselines_of(lines.suite.problem).methods
    for name in lines.methods:
        results = (point.results[name] for point in lines.points if name in point.results)
        texts = dict.fromkeys(result.description for result in results)
        if name not in built_in:
            yield f"{name}: {' / '.join(texts)}."
        elif built_in[name].tuning:
            yield f"{name}: {built_in[name].summary}; tuned for each point."
    yield from lines.notes


def warnings_about(lines: Lines) -> Iterator[str]:
    """Each gap's reason and each warning, with the points that it is for."""
    places: dict[str, list[str]] = {}
    for label, point in zip(lines.variation.labels, lines.points, strict=True):
        gaps = (f"{name} has no result: {reason}." for name, reason in point.gaps.items())
        for text in (*gaps, *point.warnings):
            places.setdefault(text, []).append(label)
    for text, labels in places.items():
        everywhere = len(labels) == len(lines.points)
        yield text if everywhere else f"At {lines.variation.setting} = {', '.join(labels)}: {text}"


def terminal_tables(lines: Lines) -> str:
    shown = lines.columns[:MEASURES_PRINTED]
    shown += [column for column in lines.columns[MEASURES_PRINTED:] if column.key == "gap"]
    notes = [f"{legend(shown)} {MARGIN_NOTE}", *descriptions(lines), *warnings_about(lines)]
    if others := ", ".join(column.title for column in lines.columns if column not in shown):
        notes.append(f"The report and the JSON also have: {others}.")
    tables = (table_of(lines, column).text() for column in shown)
    below = "\n".join(paragraph(note, "  ") for note in notes)
    return "\n\n".join([paragraph(caption(lines)), *tables, below])


def latex_tables(lines: Lines) -> str:
    """Each table has all the notes, so that a paper can take it alone."""
    notes = [MARGIN_NOTE, *descriptions(lines), *warnings_about(lines)]
    return "\n".join(
        latex_float(
            f"{column.title[0].upper()}{column.title[1:]}: {caption(lines)}",
            table_of(lines, column),
            [legend([column]), *notes],
        )
        for column in lines.columns
    )
