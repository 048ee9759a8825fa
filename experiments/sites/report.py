"""An import's account in words: what it kept, what it left out, and why."""

import math
from typing import Any

from experiments.output import table_text

SHOWN = 12  # stations


def station_notes(account: dict[str, Any]) -> list[str]:
    """Which sites the stations are, for the head of the scenario's file."""
    cells = ", ".join(cell["id"] for cell in account["small_cells"]) or "none"
    macro = account["macro"]
    return [
        f"Positions are metres from the macro station: site {macro['id']}, at {_place(macro)}.",
        f"The small cells' sites, in order: {cells}.",
    ]


def import_text(account: dict[str, Any], n_users: int) -> str:
    """`Network.to_dict` for people."""
    stations = {"macro": account["macro"]}
    stations |= {f"cell {s}": cell for s, cell in enumerate(account["small_cells"])}
    rows = [
        (
            name,
            site["id"],
            _place(site),
            str(site["row"]),
            f"{math.hypot(*site['position_m']):,.0f}",
        )
        for name, site in stations.items()
    ]
    lines = [
        f"Macro station: {account['macro_rule']}.",
        f"Small cells: {account['small_cells_rule'] if account['small_cells'] else 'none'}.",
        "",
        table_text(["station", "id", "position", "row", "metres away"], rows[:SHOWN], n_left=3),
        *([f"and {len(rows) - SHOWN} more, which the scenario's file names"] * (len(rows) > SHOWN)),
        "",
        *_file_lines(account["sites"], ""),
    ]
    if (users := account["users"]) is None:
        lines.append("Without --users, users are placed around the stations as in the preset.")
    else:
        repeats = ", so some share a place" if n_users > users["kept"] else ""
        lines += _file_lines(users, f", within {account['radius_m']:,.0f} m")
        lines.append(f"Each episode draws {n_users:,} users from these places{repeats}.")
    return "\n".join(lines)


def _place(site: dict[str, Any]) -> str:
    first, second = site["in_file"].values()
    if "x_m" in site["in_file"]:
        return f"x {first:.2f} m, y {second:.2f} m"
    return f"{abs(first):.5f} {'NS'[first < 0]}, {abs(second):.5f} {'EW'[second < 0]}"


def _file_lines(file: dict[str, Any], what: str) -> list[str]:
    lines = [f"{file['file']} ({file['read_as']}): {file['kept']:,} kept{what}."]
    for entry in file["left_out"]:
        count, rows = entry["count"], [str(row) for row in entry["first_rows"]]
        listed = ", ".join(rows + ["..."] * (count > len(rows)))
        lines.append(f"  left out {count:,}: {entry['reason']} (row{'s' * (count > 1)} {listed})")
    return lines
