"""A class of the user's for every group, which between them override every hook of release 0.2."""

import itertools
from dataclasses import dataclass

import numpy as np
import torch
from own_helpers import between
from torch import nn
from torch.nn.utils import parameters_to_vector, vector_to_parameters

from agents import Selector
from agents.behaviours import Behaviour
from agents.channels import Channel
from agents.mobility import DRIVING, PARKED, Itinerary
from agents.partitions import Partition
from agents.protocols import Protocol, Timetable
from economics import Menu
from learning import FedAvg
from learning.audits import Audit, Review


class Patient(Selector):
    COLUMNS = (
        "district significant zeta records megabits uptime x y speed heading station "
        "records_per_second training_seconds reputation"
    )

    def __init__(self, patience=0.05):
        self.patience = patience
        self.last_round, self.earned = {}, {}

    def select(self, reports, count, rng):
        vehicles = reports.vehicles[self.COLUMNS.split()]
        waited = [reports.round - self.last_round.get(v, 0) for v in vehicles.index]
        score = vehicles["zeta"] + [self.patience * rounds for rounds in waited]
        score += [0.1 * reports.loss(v) - 0.01 * self.earned.get(v, 0) for v in vehicles.index]
        score += 0.01 * reports.cover(vehicles[["x", "y"]].to_numpy()) + rng.random(len(score))
        chosen = score.nlargest(count).index
        self.last_round.update(dict.fromkeys(chosen, reports.round))
        return chosen

    def observe(self, outcomes):
        self.earned.update({each.vehicle: each.paid for each in outcomes if each.delivered})


class FlatPrice:
    def offer(self, market, rng):
        offered = market.zeta * (market.unit_cost <= 15)
        sold = offered * (15 * offered.cumsum() <= market.budgets[:, None])
        return Menu.taken_whole(sold, 15 * sold)


class Shuttle:
    def plan(self, terrain, size, rng):
        centres = terrain.districts.representative_point().get_coordinates().to_numpy()

        def legs(first, seconds):
            for n in itertools.count():
                district = (first + n // 2) % len(centres)
                state = PARKED if n % 3 == 2 else DRIVING
                yield district, (n + 1) * seconds, state, [tuple(centres[district])]

        return [Itinerary("shuttle", legs(v, rng.uniform(3e3, 9e3))) for v in range(size)]


class Hotspot(Channel):
    vehicle_dbm = 20.0

    def prepare(self, terrain, rng):
        self.centre = terrain.districts.total_bounds.reshape(2, 2).mean(axis=0)

    def rates(self, points):
        return np.where(points[:, 0] < self.centre[0], 0.02, 0.05)

    def stations(self, points):
        return np.zeros(len(points), int)

    def cover(self, points):
        return self.rates(points) / 2

    def sites(self):
        return self.centre[None]


class Pairs(Protocol):
    staleness_exponent = 1.0

    def timetable(self, start, schedule):
        return Timetable(start, start + schedule.deadline, start + 3 * schedule.deadline)

    def takes(self, arrived, working):
        return min(arrived, 2) if arrived >= 2 or not working else 0


class Stripes(Partition):
    def place(self, labels, districts, recorded, rng):
        places = super().place(labels, districts, recorded, rng)
        return places.assign(district=labels % len(districts))

    def deal(self, labels, vehicles, rng):
        return np.array_split(rng.permutation(len(labels)), vehicles)


@dataclass(kw_only=True, eq=False)
class Boost(Behaviour):
    factor: float = 3.0

    def members(self):
        return [self]

    def training_labels(self, labels, classes):
        return (labels + 1) % classes

    def claim_classes(self, shares):
        return shares[::-1]

    def upload(self, situation):
        return between(situation.downloaded, situation.trained, self.factor)


class NotTooLong(Audit):
    def review(self, submissions, memory):
        own = (submissions.train(submissions.current) - submissions.current).norm()
        memory["usual"] = between(memory.get("usual", own), own, 0.5)
        lengths = (submissions.uploaded - submissions.downloaded).norm(dim=1) / memory["usual"]
        return [Review(accepted=bool(each < 2), contribution=-float(each)) for each in lengths]


class Descent:
    def train(self, model, vehicles, learner, rate):
        start, trained = parameters_to_vector(model.parameters()).detach(), []
        for vehicle in vehicles:
            vector_to_parameters(start.clone(), model.parameters())
            optimizer = torch.optim.SGD(model.parameters(), lr=rate)
            for batch in vehicle.batches:
                optimizer.zero_grad()
                logits = model(torch.as_tensor(vehicle.features(batch)))
                labels = torch.as_tensor(vehicle.labels[batch]).long()
                nn.functional.cross_entropy(logits, labels).backward()
                optimizer.step()
            trained.append(parameters_to_vector(model.parameters()).detach())
        return torch.stack(trained)


class Momentum:
    """Keeps its state in `memory`, so a resumed run goes on from the checkpoint."""

    def require_learners(self, learners):
        assert learners > 1

    def aggregate(self, updates, memory):
        memory["speed"] = 0.5 * memory.get("speed", 0) + updates.change
        return updates.current + memory["speed"]


class Slowing:
    """Keeps its state on itself, so a resumed run trains the earlier rounds again."""

    def __init__(self):
        self.calls = torch.zeros(())

    def aggregate(self, updates, memory):
        self.calls += 1
        return between(updates.current, FedAvg().aggregate(updates, memory), 1 / self.calls)


class Net(nn.Sequential):
    def __init__(self, inputs, classes, width=8):
        layers = nn.Linear(inputs, width), nn.Tanh(), nn.Linear(width, classes)
        super().__init__(nn.Flatten(), *layers)


class Blobs(torch.utils.data.Dataset):
    def __init__(self, train=True, count=300):
        self.labels = np.arange(count if train else 60) % 3
        noise = np.random.RandomState(train).normal(size=(len(self.labels), 4))
        self.points = (noise + 2 * np.eye(4)[self.labels]).astype(np.float32)

    def __len__(self):
        return len(self.labels)

    def __getitem__(self, row):
        return self.points[row], int(self.labels[row])


def true_chance(labels, probabilities):
    return probabilities[np.arange(len(labels)), labels].mean()
