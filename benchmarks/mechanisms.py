"""What each mechanism of `AutoSARIMA` is worth: the quick league, with it switched off.

Ratios are geometric means over the tasks, to the scores with everything on. Above 1, the
mechanism helps. Each mechanism takes one run of the quick league.
"""

import argparse
from contextlib import ExitStack
from unittest.mock import patch

import common
import joblib
import league_tasks
import pandas as pd
from league import QUICK, geometric_mean

from sktseason import AutoSARIMA
from sktseason._auto import cycles, shocks


def shortest_cycle(*arguments, implied=cycles._implied):
    return implied(*arguments)[:1]


def leaving_out(*names):
    """Return the switch that leaves some families out."""
    return {"families": [f for f in AutoSARIMA().families if f not in names]}, {}


def setting(target, value):
    """Return the switch that replaces something in one of the package's modules."""
    return {}, {target: value}


# For each, the arguments of the search, and what to replace.
SWITCHES = {
    "Nothing": ({}, {}),
    "The mixture": ({"combine": False}, {}),
    "Cycles past the shortest": setting("_auto.cycles._implied", shortest_cycle),
    "Special days": setting("_auto.effects.find_rules", lambda *_: []),
    "Trading days, and the month": setting("_auto.effects._RARELY", 0.0),
    "Shocks": setting("_auto.search.find_shocks", lambda *_: shocks.Shocks()),
    "Closures": setting("_auto.search.find_closures", lambda *_: ()),
    "Weights from past errors": setting("_auto.weighing._MOST_EVIDENCE", 0),
    "The pinball loss": setting("_auto.weighing._FOR_THE_LAW", 0.0),
    "The loss of the mean": setting("_auto.weighing._FOR_THE_MEAN", 0.0),
    "The loss of the average": setting("_auto.weighing._FOR_THE_AVERAGE", 0.0),
    "The charge for parameters": setting("_auto.weighing._OPTIMISM", 0.0),
    "The regressions' prior": setting("models._regression.family._HEAD_START", 0.0),
    "The criterion's prior": setting("_auto.weighing._FOR_THE_CRITERION", 0.0),
    "The straight scale's prior": setting("models._family._FOR_A_STRAIGHT_SCALE", 0),
    "The intermittent law's prior": setting("models._intermittent._HEAD_START", 0),
    "A spread from recent errors": setting(
        "_auto.safeguards._spread_of", lambda *_: None
    ),
    "A spread for each season": setting("_auto.safeguards._BY_CHANCE", 0.0),
    "Heavy tails": setting("_auto.safeguards._TAILS", {1.0: 1.0}),
    "Bounds on the mean": setting(
        "_auto.safeguards._straightened", lambda own, *_: own
    ),
    "The floor": ({"floor": None}, {}),
    "The regressions": leaving_out("regression"),
    "The intermittent law": leaving_out("intermittent"),
    "Seasonal means": leaving_out("deseasonalized", "periodic"),
    "Leaving out zeros before a launch": setting("_auto.cycles._launch", lambda *_: 0),
    "Leaving out old rows": setting("_auto.cycles._first_row", lambda *_: 0),
}


def run(case, name):
    options, replaced = SWITCHES[name]
    with ExitStack() as stack:
        for target, value in replaced.items():
            stack.enter_context(patch(f"sktseason.{target}", value))
        return league_tasks.run(case, AutoSARIMA(**options))


def scores(name, jobs):
    found = {}
    for task in league_tasks.tasks().index:
        cases = league_tasks.cases(task, QUICK)
        done = joblib.Parallel(jobs)(joblib.delayed(run)(case, name) for case in cases)
        found[task] = league_tasks.scores(done)
    return pd.DataFrame(found).T


def rows(names, jobs):
    whole = scores("Nothing", jobs)
    for name in names:
        without = whole if name == "Nothing" else scores(name, jobs)
        ratios = without / whole.where(whole > 0)
        most = ratios["wql"].idxmax()
        yield (
            name,
            *(f"{geometric_mean(ratios[key]):.3f}" for key in ("mase", "wql")),
            f"{ratios['wql'][most]:.2f}, {most}" if name != "Nothing" else "",
            f"{without['cover'].mean():.1%}; {without['cover'].min():.1%}",
            f"{without['wild'].sum():g}; {without['negative'].sum():g}",
            f"{without['seconds'].sum() / whole['seconds'].sum():.1f}",
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="by default, all")
    parser.add_argument("--jobs", type=int, default=1)
    options = parser.parse_args()
    head = ["Switched off", "MASE", "WQL", "Worst WQL", "Coverage: mean; least"]
    found = rows(options.names or SWITCHES, options.jobs)
    common.table("The mechanisms", [*head, "Wild; negative", "Time"], found)


if __name__ == "__main__":
    main()
