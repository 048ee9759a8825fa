"""The exact solver against SCIP on the direct formulation, (52)."""

from typing import Any

import numpy as np

import baselines
from experiments.bench.slots import draw, import_rival, timed
from mecgym import Instance
from mecgym.association.table import route_costs_of
from mecgym.model.routes import AT_STATION, FORWARDED, KINDS, LOCAL
from mecgym.support.progress import tracked

SLOTS, TIME_LIMIT_S = 5, 30


def direct_model(instance: Instance) -> Any:
    """(52) for one small cell.

    To help SCIP, device frequencies and powers are already solved, the shares are binary, and the
    CPU term is convex. With continuous shares its relaxation is far weaker.
    """
    scip = import_rival("pyscipopt")
    fixed, uplink, (work,), (seats,) = (table.tolist() for table in route_costs_of(instance))
    model, users = scip.Model(), range(instance.n_users)
    model.hideOutput()
    at_cell = [model.addVar(vtype="B") for _ in users]
    computed, forwarded, direct = ([model.addVar(vtype="B") for _ in users] for _ in range(3))
    shares = [model.addVar(ub=1) for _ in users]
    model.addCons(scip.quicksum(shares) <= 1)
    load, terms = scip.quicksum(at_cell), []
    for n in users:
        sent = computed[n] + forwarded[n]
        model.addCons(sent <= at_cell[n])
        model.addCons(direct[n] <= 1 - at_cell[n])
        slowdown = model.addVar()  # 1 / share where the cell computes, as a cone
        model.addCons(computed[n] ** 2 <= slowdown * shares[n])
        terms.append(model.addVar())
        model.addCons(
            terms[n]
            >= fixed[n][LOCAL] * (1 - sent - direct[n])
            + uplink[n][0] * sent * load
            + uplink[n][1] * direct[n] * (instance.n_users - load)
            + work[n] * (slowdown + seats**3 / 2 * shares[n] ** 2)
            + fixed[n][FORWARDED] * forwarded[n]
            + fixed[n][KINDS + AT_STATION] * direct[n]
        )
    model.setObjective(scip.quicksum(terms))
    model.setParam("limits/gap", 1e-6)
    return model


def measure(quick: bool) -> list[dict[str, Any]]:
    """One row a slot of `default`. Where SCIP runs out of time, the ratio is a lower bound."""
    slots, rows = draw("default", 4 if quick else 20, 1 if quick else SLOTS), []
    for slot in tracked("running SCIP", slots):
        runs = [timed(baselines.solve, slot, "exact") for _ in range(5)]
        own_s = float(np.median([seconds for _, seconds in runs]))
        model = direct_model(slot)
        model.setParam("limits/time", TIME_LIMIT_S)
        scip_s = timed(model.optimize)[1]
        rows.append(
            {
                "SCIP status": model.getStatus(),
                "exact cost": runs[0][0].cost,
                "SCIP cost": model.getPrimalbound(),
                "SCIP bound": model.getDualbound(),
                "exact ms": 1e3 * own_s,
                "SCIP s": scip_s,
                "ratio": round(scip_s / own_s),
            }
        )
    return rows
