"""The standings as Markdown."""

import textwrap
from collections.abc import Iterable, Sequence

from experiments.evaluation.columns import Column, measure_columns, score_columns
from experiments.evaluation.reports.layout import cells_of
from experiments.evaluation.statistics import Estimate
from leaderboard.standings import SOLVED_GAP, Kind, Result, Standing

LINE_WIDTH = 110
HEADINGS = {
    Kind.BASELINE: "best without learning",
    Kind.LEARNER: "best learner",
    Kind.LEARNER_WITH_SEARCH: "learner and search",
    Kind.HINDSIGHT: "hindsight",
}
SHOWN_MEASURES = ("drop_rate", "mean_delay_s")  # beside the objective, where a suite has them


def status(standings: Sequence[Standing], page: str) -> str:
    """Which suites are solved and which are open, with a link to the leaderboard at `page`."""
    solved = _by_environment(each for each in standings if each.solved)
    still_open = _by_environment(open_suites(standings))
    lines = (
        f"- **Solved** to within {SOLVED_GAP:.1%}, so use them to check your code: {solved}.",
        f"- **Open**, with how far [the best method]({page}) may still be from the optimum:"
        f" {still_open}.",
    )
    return "\n".join(_wrap(line, "  ") for line in lines)


def _by_environment(standings: Iterable[Standing]) -> str:
    """The suites' names, and the open ones' gaps. Several of one environment follow its name."""
    groups: dict[str, list[str]] = {}
    for each in standings:
        name = _code(each.suite.name.rsplit("-v", 1)[0])
        gap = "" if each.solved else f" {_gap(each.best_online)}"
        groups.setdefault(each.suite.env, []).append(name + gap)
    return ", ".join(
        f"{env} ({', '.join(names)})" if len(names) > 1 else names[0]
        for env, names in groups.items()
    )


def open_suites(standings: Sequence[Standing]) -> list[Standing]:
    """The suites that are not solved, from the widest gap to the narrowest."""
    unsolved = (each for each in standings if not each.solved)
    return sorted(unsolved, key=lambda each: -each.best_online.estimate("gap").value)


def summary(standings: Sequence[Standing], page: str = "") -> str:
    """A row for each suite, with the gap of its best method of each kind."""
    kinds = [kind for kind in Kind if any(each.best(kind) for each in standings)]
    rows = []
    for standing in standings:
        name = standing.suite.name
        rows.append([f"[{name}]({page}#{name})", *(_best(standing, kind) for kind in kinds)])
    return _table(["suite", *(HEADINGS[kind] for kind in kinds)], rows)


def suite_section(standing: Standing) -> str:
    """A suite's heading, all its methods, and the commands that played them."""
    results = standing.results
    headings, cells = zip(*(_column(column, results) for column in _columns(standing)), strict=True)
    table = _table(["method", *headings], zip(map(_title, results), *cells, strict=True))
    commands = "\n".join(entry.command for entry in standing.entries)
    parts = [f"### {standing.suite.name}", table, _paired(standing), f"```sh\n{commands}\n```"]
    return "\n\n".join(filter(None, parts))


def _columns(standing: Standing) -> list[Column]:
    scores = {column.key: column for column in score_columns(standing.suite)}
    objective, *others = measure_columns(standing.suite, standing.best_online.figures)
    shown = [objective, *(column for column in others if column.key in SHOWN_MEASURES)]
    return [scores["score"], scores["gap"], *shown, scores["decision_s"]]


def _column(column: Column, results: Sequence[Result]) -> tuple[str, list[str]]:
    """A heading and its cells. Only the score shows its interval, to keep the page readable."""
    heading, cells = cells_of(column, [result.estimate(column.key) for result in results])
    texts = []
    for cell, result in zip(cells, results, strict=True):
        if column.key == "decision_s" and result.kind is Kind.HINDSIGHT:
            texts.append("")  # A plan for a whole episode has no time for one decision.
        else:
            texts.append(f"{cell.value}±{cell.margin}" if column.key == "score" else cell.value)
    return heading, texts


def _paired(standing: Standing) -> str:
    """The best learner against the strongest rival that it was paired with."""
    learner = standing.best(Kind.LEARNER)
    if not learner or not (reductions := learner.figures["cost_reduction"]):
        return ""
    rival = min(reductions, key=lambda name: reductions[name]["value"])
    names = [result.name for result in standing.results]
    if names.index(learner.name) < names.index("oracle") < names.index(rival):
        return ""  # The oracle is the closer rival, and the score is already paired with it.
    value, low, high = Estimate(**reductions[rival])
    better = value >= 0
    if not better:
        value, low, high = -value, -high, -low
    if standing.suite.problem.HAS_UTILITY:
        verdict = f"earns {value:.2%} {'more' if better else 'less'}"
    else:
        verdict = f"costs {value:.2%} {'less' if better else 'more'}"
    interval = f"paired 95% interval {low:z.2%} to {high:z.2%}"
    return _wrap(f"{_code(learner.name)} {verdict} than {_code(rival)} ({interval}).")


def _best(standing: Standing, kind: Kind) -> str:
    if not (result := standing.best(kind)):
        return ""
    gap = _gap(result)
    if kind is not Kind.HINDSIGHT and gap == _gap(standing.best_online):
        gap = f"**{gap}**"
    if kind in (Kind.LEARNER_WITH_SEARCH, Kind.HINDSIGHT):
        return gap
    # The suite's own table has the whole name, with a function's file or the weights' name.
    short_name = "shipped" if result.name.startswith("shipped ") else result.name.split(":")[-1]
    return f"{gap} {_code(short_name)}"


def _gap(result: Result) -> str:
    gap = result.estimate("gap").value
    return f"{gap:z.2%}" if gap < 0.01 else f"{gap:.1%}"


def _title(result: Result) -> str:
    seeds = f", {result.figures['runs']} seeds" if result.figures["runs"] > 1 else ""
    return _code(result.name) + seeds + ", not online" * (result.kind is Kind.HINDSIGHT)


def _code(name: str) -> str:
    """A method's name, which is anyone's text, as code that cannot end its cell."""
    return "`" + " ".join(name.split()).replace("`", "'").replace("|", "\\|") + "`"


def _wrap(text: str, indent: str = "") -> str:
    return textwrap.fill(text, LINE_WIDTH, subsequent_indent=indent, break_on_hyphens=False)


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows])
