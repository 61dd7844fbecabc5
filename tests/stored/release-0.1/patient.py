# patient.py
from agents import Selector


class Patient(Selector):
    def __init__(self, patience=0.05):
        self.patience = patience
        self.last_round = {}

    def select(self, reports, count, rng):
        vehicles = reports.vehicles
        waited = [reports.round - self.last_round.get(v, 0) for v in vehicles.index]
        score = vehicles["zeta"] + [self.patience * rounds for rounds in waited]
        chosen = score.nlargest(count).index
        self.last_round.update(dict.fromkeys(chosen, reports.round))
        return chosen
