"""Computes from expected.json, with pandas alone, what dora.query must give for the same XPs."""

import json
import warnings

import dora
import numpy as np
import pandas as pd

KEYS = ["config.depth", "config.lr"]
AGGREGATES = ["mean", "std", "min", "max", "median", "count"]

with open("expected.json") as file:
    xps = json.load(file)
steps = pd.DataFrame(
    {"config.depth": xp["config"]["depth"], "config.lr": xp["config"]["lr"], "xp": number, "step": step, **entry}
    for number, xp in enumerate(xps)
    for step, entry in enumerate(xp["history"])
)
warnings.simplefilter("ignore")


def same(ours, theirs):
    np.testing.assert_allclose(np.array(list(ours), dtype=float), np.array(list(theirs), dtype=float), rtol=1e-9)


def last(values):
    return values.iloc[-1]


by_xp = steps.groupby([*KEYS, "xp"])
per_xp = {"valid": by_xp.valid.apply(last), "min(valid)": by_xp.valid.min(), "test": by_xp.test.last()}
assert per_xp["valid"].isna().any() and per_xp["test"].isna().any()

frame = dora.query(group_by=KEYS, columns=[*per_xp, "curve(valid)"], agg=AGGREGATES, skip_nan=True).set_index(KEYS)
assert len(frame) == 9
for name in AGGREGATES:
    for column, values in per_xp.items():
        same(frame[f"{name}({column})"], values.groupby(KEYS).agg(name))
    curves = steps.groupby([*KEYS, "step"]).valid.agg(name)
    for key, curve in frame[f"{name}(curve(valid))"].items():
        same(curve, curves.loc[key])

means = pd.DataFrame(
    {
        "valid": per_xp["valid"].groupby(KEYS).apply(lambda values: values.mean(skipna=False)),
        "test": per_xp["test"].groupby(KEYS).mean(),
    }
)
strict = dora.query(group_by=KEYS, agg="mean(valid)")
assert strict["mean(valid)"].dtype == float
same(strict["mean(valid)"], means.valid)

best = dora.query(group_by=KEYS, agg="mean(valid),mean(test)", sort="mean(valid)", limit=1, per="config.depth")
winners = means.loc[means.valid.groupby("config.depth").idxmin()]
assert list(best.set_index(KEYS).index) == list(winners.index)
same(best["mean(test)"], winners.test)

table = pd.read_csv("rows.csv")
assert list(table["config.note"]) == ["'=1+1,\"\n"] * len(xps)
same(table["0-valid"], -per_xp["valid"].droplevel(KEYS).sort_index())

with warnings.catch_warnings(record=True) as caught:
    warnings.simplefilter("always")
    assert list(dora.query("config.lr > 5", dir="outputs", columns="sig,valid")["valid"]) == []
    assert "matches none" in str(caught[0].message)
try:
    dora.query("config.lrr > 5")
except dora.DoraError as error:
    print(error)
