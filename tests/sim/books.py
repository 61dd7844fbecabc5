"""Check a run's accounts from its stored files alone, by the formulas of the manual."""

import numpy as np
from numpy.testing import assert_allclose, assert_array_equal

OUTCOMES = {"delivered", "rejected", "missed_deadline", "not_bought", "no_data"}
# These cheats do not train, so they bear no cost for their data.
IDLE = ["idle", "replay", "raise_biases"]
# Only these vehicles' updates are the honest product of their records, and so have a value.
USEFUL = ["honest", "overstate"]


def assert_the_books_add_up(run):
    books = _Books(run)
    books.check_outcomes()
    books.check_records()
    if run.choices["mechanism"] == "none":
        books.check_no_money()
    else:
        books.check_contracts()
        books.check_profits()
    books.check_bytes()
    books.check_joules()
    books.check_summary()


def _same(found, expected, what):
    assert_allclose(found, expected, rtol=1e-7, atol=1e-9, err_msg=what)


def _arrays(table):
    """If nobody was ever selected, a table has no rows to show its columns' types."""
    return {name: column.to_numpy(None if len(table) else int) for name, column in table.items()}


class _Books:
    """A run's tables as arrays. `chosen` has a row for each selected vehicle in each round."""

    def __init__(self, run):
        self.run, self.settings, self.summary = run, run.settings, run.summary
        self.rounds, self.chosen, self.contracts, self.vehicles = (
            _arrays(run.table(table)) for table in ("rounds", "selections", "contracts", "vehicles")
        )
        self.behaviour = self.vehicles["behaviour"][self.chosen["vehicle"]]
        outcome = self.chosen["outcome"]
        self.delivered, self.rejected = outcome == "delivered", outcome == "rejected"
        self.missed = outcome == "missed_deadline"
        self.worked = self.delivered | self.rejected | self.missed
        self.useful = self.delivered & np.isin(self.behaviour, USEFUL)
        self.true_type = self.settings["market"]["true_type"] or self.settings["market"]["types"]

    def by_round(self, values, column="round"):
        """Add up values of `chosen` by the round of their contract, or by `used_in`."""
        numbers = np.nan_to_num(self.chosen[column].astype(float)).astype(int)
        return np.bincount(numbers, values, len(self.rounds["round"]) + 1)[1:]

    def expect(self, **columns):
        for name, expected in columns.items():
            _same(self.rounds[name], expected, f"{name} in rounds.csv")

    def check_outcomes(self):
        chosen, rounds = self.chosen, self.rounds
        assert set(chosen["outcome"]) <= OUTCOMES
        assert len(set(zip(chosen["round"], chosen["vehicle"], strict=True))) == len(self.missed)
        assert (rounds["selected"] <= rounds["connected"].clip(max=self.settings["learners"])).all()
        used_in = chosen["used_in"].astype(float)
        assert_array_equal(used_in >= chosen["round"], self.delivered | self.rejected)
        self.expect(
            selected=self.by_round(self.worked) + self.by_round(chosen["records"] == 0),
            missed=self.by_round(self.missed),
            aggregated=self.by_round(self.delivered, "used_in"),
            rejected=self.by_round(self.rejected, "used_in"),
        )

    def check_records(self):
        chosen, new = self.chosen, self.rounds["new_records"]
        assert (chosen["true_records"] <= chosen["records"]).all()
        assert (chosen["records"] <= chosen["logged"]).all()
        honest = self.behaviour == "honest"
        for claim in "records", "zeta_collected", "zeta_sold":
            _same(chosen[f"true_{claim}"][honest], chosen[claim][honest], f"an honest {claim}")
        bought, real = chosen["records"] * self.delivered, chosen["true_records"] * self.useful
        self.expect(records=self.by_round(bought, "used_in"))
        assert (new <= self.by_round(real, "used_in")).all()
        assert real.any() <= new.sum() <= self.summary["records"]["train"]
        assert self.run.table("purchases")["records"].sum() == bought.sum()
        assert self.run.table("classes")["delivered"].sum() == real.sum()

    def check_no_money(self):
        chosen = self.chosen
        assert not self.run.has_market
        assert self.run.contracts.empty
        assert not chosen["paid"].any()
        assert not self.rounds["paid"].any()
        assert self.run.rounds.filter(regex="profit|welfare|budget|worth|ic_").isna().all(axis=None)
        assert self.run.selections["cost"].isna().all()
        assert self.run.table("vehicles")["unit_cost"].isna().all()
        assert_array_equal(chosen["zeta_sold"], chosen["zeta_collected"])
        kept_back = chosen["logged"] - chosen["records"]
        audited = self.run.choices["audit"] != "none"
        # A record that is seen at both ends of a week is in the log twice.
        assert (kept_back <= 2 * self.settings["audit"]["records"] * audited).all()

    def check_contracts(self):
        chosen, contracts, market = self.chosen, self.contracts, self.settings["market"]
        spent, budget = contracts["share"] * contracts["payment"], self.rounds["budget"]
        assert (spent >= 0).all()
        assert (budget <= market["budget_per_vehicle"] * self.settings["learners"]).all()
        for kind in range(1, market["types"] + 1):
            own = contracts["type"] == kind
            assert_array_equal(contracts["vehicle"][own], chosen["vehicle"])
            assert (self.by_round(spent[own]) <= budget * kind / market["types"] + 1e-6).all()
        own = contracts["type"] == self.true_type
        _same(chosen["zeta_sold"], (contracts["share"] * contracts["zeta"])[own], "zeta_sold")
        assert (chosen["zeta_sold"] <= chosen["zeta_collected"] + 1e-9).all()
        owed = spent[own] * self.delivered
        if self.settings["audit"]["pay"] == "contract":
            _same(chosen["paid"], owed, "paid")
        assert (chosen["paid"] >= 0).all()
        assert not chosen["paid"][~self.delivered].any()
        self.expect(paid=self.by_round(owed))
        self.expect(paid=self.by_round(chosen["paid"]))

    def check_profits(self):
        chosen, rounds, market = self.chosen, self.rounds, self.settings["market"]
        trained = chosen["true_zeta_sold"] * (self.worked & ~np.isin(self.behaviour, IDLE))
        cost = self.vehicles["unit_cost"][chosen["vehicle"]] * trained
        cost = cost + self.settings["energy"]["price"] * chosen["joules"]
        _same(chosen["cost"], cost, "cost")
        paid, cost = self.by_round(chosen["paid"]), self.by_round(cost)
        zeta = self.by_round(chosen["true_zeta_sold"] * self.useful)
        value = self.true_type * market["value"] * np.sqrt(zeta)
        worth = rounds["accuracy"] * np.exp(-market["worth_decay"] * (rounds["round"] - 1))
        self.expect(
            vsp_profit=value - paid,
            vehicle_profit=paid - cost,
            welfare=value - cost,
            worth=worth,
            net_vsp_profit=worth * value - paid,
            net_welfare=worth * value - cost,
        )
        assert (rounds["contracted_welfare"] <= rounds["attainable_welfare"] + 1e-6).all()

    def check_bytes(self):
        down, up = self.summary["model_bytes"], self.summary["upload_bytes"]
        sent, wasted = self.rounds["bytes_sent"], self.rounds["bytes_wasted"]
        assert (wasted >= 0).all()
        # What was not wasted is a download and an upload for each update that arrived, and a
        # download for each vehicle that the selector asked for its loss. Each column is rounded.
        rest = sent - wasted - self.by_round(self.delivered | self.rejected) * (down + up)
        asks = self.run.choices["selector"] == "power_of_choice"
        probes = np.rint(rest / down).clip(0, self.rounds["connected"] * asks)
        assert_allclose(rest, probes * down, atol=1, rtol=0, err_msg="bytes")

    def check_joules(self):
        chosen, fleet, energy = self.chosen, self.settings["fleet"], self.settings["energy"]
        cycles = fleet["cycles_per_record"] or 6 * (self.summary["model_bytes"] // 4)
        hertz = cycles * self.vehicles["records_per_second"][chosen["vehicle"]]
        sending_watts = energy["sending_watts"] or 10**2.3 / 1000  # 23 dBm
        joules = energy["capacitance"] * hertz**3 * chosen["training_seconds"]
        joules = joules + sending_watts * chosen["upload_seconds"]
        _same(chosen["joules"], joules, "joules")
        self.expect(
            joules=self.by_round(joules),
            training_seconds_wasted=self.by_round(chosen["training_seconds"] * self.missed),
        )
        lost = self.by_round(joules * self.missed)
        sending = self.by_round(sending_watts * chosen["upload_seconds"] * ~self.missed)
        assert (lost <= self.rounds["joules_wasted"] + 1e-9).all()
        assert (self.rounds["joules_wasted"] <= lost + sending + 1e-9).all()

    def check_summary(self):
        for name, total in self.summary["totals"].items():
            _same(np.array(total, float), self.rounds[name].sum(), f"the total of {name}")
        earnings = self.summary["earnings"]["behaviours"]
        assert earnings.keys() == set(self.vehicles["behaviour"])
        for name, totals in earnings.items():
            own = self.behaviour == name
            expected = {
                "vehicles": (self.vehicles["behaviour"] == name).sum(),
                "selected": own.sum(),
                "delivered": self.delivered[own].sum(),
                "rejected": self.rejected[own].sum(),
                "paid": self.chosen["paid"][own].sum(),
            }
            if self.run.has_market:
                expected["cost"] = self.chosen["cost"][own].sum()
            _same([totals[key] for key in expected], list(expected.values()), f"{name}'s earnings")
