"""What each mechanism of `AutoSARIMA` is worth: the quick league, with it switched off.

Ratios are geometric means over the tasks, to the scores with everything on. Above 1, the
mechanism helps. The run takes about a quarter of an hour on two cores.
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

PACKAGE = "sktseason._auto"


def shortest_cycle(*arguments, implied=cycles._implied):
    return implied(*arguments)[:1]


# For each, the arguments of the search, and what to replace in its modules.
SWITCHES = {
    "Nothing": ({}, {}),
    "The mixture": ({"combine": False}, {}),
    "Cycles past the shortest": ({}, {"cycles._implied": shortest_cycle}),
    "Special days": ({}, {"effects.find_rules": lambda *_: []}),
    "Trading days, and the month": ({}, {"effects._RARELY": 0.0}),
    "Shocks": ({}, {"search.find_shocks": lambda *_: shocks.Shocks()}),
    "Weights from past errors": ({}, {"weighing._SHARPNESS": 0.0}),
    "A spread from recent errors": ({}, {"safeguards._spread_of": lambda *_: None}),
    "A spread for each season": ({}, {"safeguards._BY_CHANCE": 0.0}),
    "Bounds on the mean": (
        {},
        {"safeguards._straightened": lambda boxcox, *_: boxcox},
    ),
    "The floor": ({"floor": None}, {}),
    "The intermittent law": (
        {"families": ["sarima", "deseasonalized", "periodic"]},
        {},
    ),
    "Seasonal means": ({"families": ["sarima", "intermittent"]}, {}),
    "Leaving out zeros before a launch": ({}, {"cycles._launch": lambda *_: 0}),
    "Leaving out old rows": ({}, {"cycles._first_row": lambda *_: 0}),
}


def run(case, name):
    options, replaced = SWITCHES[name]
    with ExitStack() as stack:
        for target, value in replaced.items():
            stack.enter_context(patch(f"{PACKAGE}.{target}", value))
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
