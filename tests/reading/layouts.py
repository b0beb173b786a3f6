"""A random trial, written out in a random layout, with the options that declare that layout."""

import numpy as np
import pandas as pd

from swcrt.core.trial import Trial

FREQUENCIES = {"week": "W", "month": "M", "quarter": "Q", "year": "Y"}


class Layout:
    """Each step rewrites `rows`, and adds to `options`. Until the end, `i` and `j` hold each row's cell."""

    def __init__(self, seed):
        self.rng = rng = np.random.default_rng(seed)
        self.options, self.sheets = {}, {}
        clusters, periods = int(rng.integers(4, 10)), int(rng.integers(4, 8))
        self.starts = rng.permutation([1, periods - 1, *rng.integers(1, periods + 1, clusters - 2)])
        sizes = rng.integers(6, 14, (clusters, periods))
        i, j = (np.repeat(index.ravel(), sizes.ravel()) for index in np.indices(sizes.shape))
        self.outcome = self.pick("binary", "count", "continuous")
        values = {
            "binary": rng.integers(0, 2, len(i)),
            "count": rng.poisson(0.7, len(i)),
            "continuous": rng.normal(50, 9, len(i)).round(1),
        }[self.outcome]
        self.rows = pd.DataFrame({"i": i, "j": j, "y": values, "time": rng.integers(1, 9, len(i)) / 2})
        self.trial = self.expected()
        self.is_of_people = self.pick(True, False)
        self.write_outcomes()
        self.write_clusters()
        self.write_periods()
        self.write_starts()

    def pick(self, *choices):
        return choices[self.rng.integers(len(choices))]

    def expected(self):
        cells = self.rows.groupby(["i", "j"])
        total, count, time, sd = (
            each.unstack().to_numpy(dtype=float)
            for each in (cells["y"].sum(), cells.size(), cells["time"].sum(), cells["y"].std())
        )
        sizes = time if self.outcome == "count" else count
        events, sds = (None, sd) if self.outcome == "continuous" else (total, None)
        return Trial((), (), self.starts.copy(), self.outcome, total / sizes, events, sizes, sds)

    def declare(self, columns, **options):
        self.rows = self.rows[["i", "j"]].assign(**columns)
        self.options |= options

    def write_outcomes(self):
        if self.is_of_people:
            return self.write_people()
        parts = self.pick(1, 1, 2)
        cells = self.rows.groupby(["i", "j", np.arange(len(self.rows)) % parts])
        self.rows = cells.agg(y=("y", "sum"), n=("y", "size"), time=("time", "sum"), sd=("y", "std")).reset_index()
        self.options["rows"] = "cells" if parts == 1 else "parts"
        y, n, time, sd = (self.rows[name] for name in ("y", "n", "time", "sd"))
        if self.outcome == "continuous":
            return self.declare({"A": y / n, "B": n, "C": sd}, outcome="A", n="B", sd="C", outcome_type="continuous")
        size, role = (n, "n") if self.outcome == "binary" else (time, "exposure")
        form = self.pick("plain", "blanks", "fraction", "per", "running" if parts == 1 else "plain", "the rest")
        if form == "fraction":
            self.declare({"A": y.astype(str) + "/" + size.astype(int).astype(str)}, events="A", **{role: "A"})
            if role == "exposure":
                self.declare({"A": y, "B": size}, exposure="B")
        elif form == "per":
            per = self.pick(100, 1000)
            self.declare({"A": (per * y / size).round(4), "B": size}, outcome="A", per=per, **{role: "B"})
        elif form == "running":
            running = {name: each.groupby(self.rows["i"]).cumsum() for name, each in (("A", y), ("B", size))}
            self.declare(running, events="A", cumulative=True, **{role: "B"})
        elif form == "the rest" and role == "n":
            self.declare({"A": y, "B": n - y}, events="A", non_events="B")
        elif form == "blanks":
            self.declare({"A": y.where(y > 0), "B": size}, events="A", blank_as_zero=True, **{role: "B"})
        else:
            self.declare({"A": y, "B": size}, events="A", **{role: "B"})

    def write_people(self):
        y, self.options["rows"] = self.rows["y"], "people"
        if self.outcome == "binary":
            no, yes = self.pick((0, 1), (2, 1), ("nein", "ja"))
            self.declare({"A": y.map({0: no, 1: yes})}, outcome="A", event_values=[yes])
        elif self.outcome == "count":
            self.declare({"A": y, "B": self.rows["time"]}, events="A", exposure="B")
        else:
            self.declare({"A": y}, outcome="A", outcome_type="continuous")
        if self.pick(True, False):
            code = self.pick("Unknown", -99, 999)
            self.rows = pd.concat([self.rows, self.rows.sample(9, random_state=0).assign(A=code)], ignore_index=True)
            self.options["missing_values"] = [code]
        if self.pick(True, False, False):
            self.rows = self.rows.astype({"A": str}).value_counts(sort=False).reset_index(name="W")
            self.options["frequency"] = "W"

    def write_clusters(self):
        i = self.rows["i"]
        if self.pick(True, False):
            self.rows["K"], self.options["cluster"] = "Unit " + (i + 1).astype(str), "K"
        else:
            self.rows["H"], self.rows["K"] = (i // 3).map("PQR".__getitem__), i % 3 + 1
            self.options["cluster"] = ["H", "K"]

    def write_periods(self):
        """Sets `labels`: how a start names each period."""
        j, count = self.rows["j"].to_numpy(), self.trial.values.shape[1]
        form, self.options["period"] = self.pick("numbers", "words", "two columns", "dates", "dates"), "T"
        if form == "dates":
            unit = self.pick(*FREQUENCIES)
            spans = pd.period_range("2019-11-13", periods=count, freq=FREQUENCIES[unit])
            lengths = (spans.end_time - spans.start_time).days.to_numpy() + 1
            days = spans.start_time[j] + pd.to_timedelta(self.rng.integers(0, lengths[j]), unit="D")
            style, day_first = self.pick(("%Y-%m-%d", None), ("%d/%m/%Y", True), ("%m/%d/%Y 09:30", False))
            self.rows["T"], self.labels = days.strftime(style), list(spans.start_time.strftime("%Y-%m-%d"))
            self.options |= {"group_dates": self.pick(unit, self.labels), "day_first": day_first}
        elif form == "two columns":
            self.rows["U"], self.rows["T"] = 2020 + (j + 2) // 4, (j + 2) % 4 + 1
            self.labels = [f"{2020 + (k + 2) // 4} / {(k + 2) % 4 + 1}" for k in range(count)]
            self.options["period"] = ["U", "T"]
        else:
            words = self.rng.permutation(["oak", "ash", "elm", "fir", "yew", "box", "bay"])[:count].tolist()
            self.labels = words if form == "words" else [str(k + 2) for k in range(count)]
            self.rows["T"] = np.take(self.labels, j)
            self.options["period_order"] = self.labels if form == "words" else ()

    def write_starts(self):
        start, labels = self.starts[self.rows["i"]], np.array([*self.labels, "never"])
        form, keys = self.pick("treated", "start", "steps", "rollout", "grid"), np.atleast_1d(self.options["cluster"])
        table = self.rows.assign(S=start).drop_duplicates("i")
        if form == "treated":
            off, on = self.pick((0, 1), ("B", "A"), ("", "x"))
            self.rows["X"] = np.where(self.rows["j"] >= start, on, off)
            self.options |= {"treated": "X", "treated_values": [on]}
        elif form == "start":
            self.rows["S"], self.options["start"] = labels[start], "S"
        elif form == "steps":
            codes = self.rng.permutation(len(labels))
            self.rows["S"] = codes[start]
            self.options |= {self.pick("start", "sequence"): "S", "start_values": dict(zip(codes, labels, strict=True))}
        elif form == "rollout":
            self.sheets["Plan"] = table[keys].assign(start=labels[table["S"]])
        else:
            grid = {label: 1 * (k >= table["S"]) for k, label in enumerate(self.labels)}
            self.sheets["Plan"] = table[keys].assign(**grid)

    def save(self, folder):
        """As a text file or a workbook, whose path is returned."""
        rows = self.rows.sample(frac=1, random_state=0)
        if self.pick(True, False, False):
            rows = pd.concat([rows.assign(Z="main"), rows[:20].assign(Z="pilot")])
            self.options["where"] = {"Z": "main"}
        rows = rows.drop(columns=["i", "j"]).sample(frac=1, axis=1, random_state=self.rng)
        if self.pick(True, False, False, False):
            halves = self.pick({"Data": rows}, {"One": rows[::2], "Two": rows[1::2]})
            with pd.ExcelWriter(folder / "trial.xlsx") as book:
                for name, table in (self.sheets | halves).items():
                    table.to_excel(book, sheet_name=name, index=False, startrow=self.pick(0, 2))
            self.options |= {"sheet": list(halves)} | ({"rollout": "Plan"} if self.sheets else {})
            return folder / "trial.xlsx"
        if self.sheets:
            self.sheets["Plan"].to_csv(folder / "plan.csv", index=False)
            self.options["rollout"] = self.pick(folder / "plan.csv", self.sheets["Plan"])
        separator, decimal = self.pick((",", "."), ("\t", "."), (";", ","))
        decimal = "." if rows["A"].dtype.kind == "O" else decimal
        text = rows.to_csv(index=False, sep=separator, decimal=decimal, lineterminator="\n")
        header, *lines = text.splitlines()
        lines = [header, *lines[:7], *self.pick([], [header], [""]), *lines[7:], *self.pick([], ["Source: the office"])]
        self.options |= {"decimal": decimal, "encoding": self.pick("utf-8", "utf-16", "cp1250")}
        (folder / "trial.csv").write_text("\n".join(lines), encoding=self.options["encoding"])
        return folder / "trial.csv"
