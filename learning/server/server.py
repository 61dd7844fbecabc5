"""A model that takes updates in. Any number of servers can share one set of clients."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field

import torch
from torch import Tensor

from learning.aggregators.base import Aggregator, Updates
from learning.audits.base import ACCEPTED, MALFORMED, Review
from learning.clients.runner import LocalUpdate
from learning.data.samples import Floats, Integers
from learning.models.modules import check_memory, check_shape
from learning.models.roles import WeightRoles
from learning.objectives.weighting import Weighting
from learning.server.auditor import Auditor
from learning.server.staleness import Downloads


@dataclass(kw_only=True, eq=False)
class Server:
    """One model, and all that its rounds change.

    A round calls `publish`, `take_claims`, `take_updates` and `keep_in_flight`, in that order. A
    version of the model is named by the number of rounds behind it, as in `Downloads`.

    Attributes:
        weights: The model: its flattened trainable weights, and then its buffers.
        aggregator: What combines the trainable weights.
        roles: The roles of those weights.
        weighting: The weights of records and vehicles, from the claims that this server has heard.
        check_finite: Takes an aggregate, and raises an error if it has diverged.
        auditor: What decides which updates are used. Without one, all well-formed ones are.
        last_change: The latest change of the trainable weights, or None not to keep it.
        memory: What the aggregator keeps between rounds.
        in_flight: The versions that vehicles train from.
    """

    weights: Tensor
    aggregator: Aggregator
    roles: WeightRoles
    weighting: Weighting
    check_finite: Callable[[Floats], None]
    auditor: Auditor | None = None
    last_change: Tensor | None = None
    memory: dict[str, Tensor] = field(default_factory=dict)
    in_flight: dict[int, Tensor] = field(default_factory=dict)

    def publish(self, version: int) -> None:
        """Put a copy of the model in flight, for vehicles to download."""
        self.in_flight[version] = self.weights.clone()

    def keep_in_flight(self, versions: Collection[int]) -> None:
        """Forget all versions but these, which vehicles that are still at work hold."""
        self.in_flight = {int(version): self.in_flight[version] for version in sorted(versions)}

    def take_claims(self, vehicles: Sequence[int], claimed: Sequence[Integers]) -> None:
        """Record the vehicles' class counts, and shift the output bias as the fleet's shares move.

        Without the shift, the weights of this round's districts would absorb the move. The models
        in flight shift too, since their vehicles weigh records toward the new shares.
        """
        before = self.weighting.log_shares()
        self.weighting.record_class_counts(claimed, vehicles)
        if bias := self.roles.output_bias:
            shift = torch.from_numpy(self.weighting.log_shares() - before)
            for weights in (self.weights, *self.in_flight.values()):
                weights[bias] += shift

    def take_updates(
        self, updates: Sequence[LocalUpdate], downloads: Downloads, round: int
    ) -> list[Review]:
        """Review the updates of a round, aggregate those that pass, and return each one's verdict.

        Raises:
            LearningError: If the answer or the memory of the audit or the aggregator has the wrong
                form, or the model diverges.
        """
        latest, discounts = self.in_flight.get(round - 1), downloads.discounts()
        local = [
            each.uploaded
            if each.downloaded is latest and discount == 1
            else self._brought_up_to_date(each, discount)
            for each, discount in zip(updates, discounts, strict=True)
        ]
        reviews = [ACCEPTED if each.is_finite else MALFORMED for each in updates]
        if self.auditor and (sound := [i for i, each in enumerate(updates) if each.is_finite]):
            verdicts = self.auditor.review(
                [updates[i] for i in sound],
                local=torch.stack([local[i] for i in sound]),
                current=self.weights.clone(),
                weighting=self.weighting,
                round=round,
            )
            for i, verdict in zip(sound, verdicts, strict=True):
                reviews[i] = verdict
        if used := [i for i, review in enumerate(reviews) if review.accepted]:
            staleness = [int(downloads.staleness[i]) for i in used]
            self._aggregate([updates[i] for i in used], [local[i] for i in used], staleness, round)
        return reviews

    def state(self) -> dict[str, Tensor]:
        """Return all that the rounds have changed, under the names of `Federation.state`."""
        state = {"weights": self.weights, "reported": torch.from_numpy(self.weighting.class_counts)}
        state |= {f"memory.{name}": value for name, value in self.memory.items()}
        state |= {f"in_flight.{version}": model for version, model in self.in_flight.items()}
        if self.auditor:
            state |= {f"audit.{name}": value for name, value in self.auditor.memory.items()}
        if self.last_change is not None:
            state["last_change"] = self.last_change
        return state

    def restore(self, state: Mapping[str, Tensor]) -> None:
        """Continue from what `state` returned. The tensors are taken over, and not copied."""
        self.weights, self.memory = state["weights"], named_under("memory.", state)
        self.weighting.set_class_counts(state["reported"].numpy())
        self.in_flight = {int(v): model for v, model in named_under("in_flight.", state).items()}
        if self.auditor:
            self.auditor.memory = named_under("audit.", state)
        self.last_change = state.get("last_change", self.last_change)

    def _brought_up_to_date(self, update: LocalUpdate, discount: float) -> Tensor:
        """Return the current model plus the discounted change of an update to another model."""
        count = len(self.roles.input_of)
        # Buffers move from their current values toward the vehicle's. Adding an old change could
        # make a running variance negative.
        origin = torch.cat([update.downloaded[:count], self.weights[count:]])
        return self.weights + discount * (update.uploaded - origin)

    def _aggregate(
        self, used: Sequence[LocalUpdate], models: list[Tensor], staleness: list[int], round: int
    ) -> None:
        """Move to the aggregate of `models`, which are the `used` updates brought up to date."""
        count, current = len(self.roles.input_of), self.weights
        trained = local = _as_rows(models)
        if any(model is not each.uploaded for model, each in zip(models, used, strict=True)):
            trained = _as_rows([each.uploaded for each in used])
        sizes = self.weighting.vehicle_weights([each.claimed for each in used])
        shares = torch.from_numpy(sizes / sizes.sum()).float()
        support = self.roles.support((each.data.frequencies() for each in used), sizes)
        updates = Updates(
            current=current[:count].clone(),
            local=local[:, :count],
            shares=shares,
            records=float(sizes.sum()),
            support=torch.from_numpy(support),
            vehicles=[each.data.vehicle for each in used],
            round=round,
            staleness=staleness,
            trained=trained[:, :count],
        )
        answer = self.aggregator.aggregate(updates, self.memory)
        check_shape(self.aggregator, answer, [count])
        check_memory(self.aggregator, self.memory)
        # Buffers are plainly averaged: a server's momentum could make a running variance negative.
        # Averaging their changes keeps a constant exactly what it was.
        buffers = current[count:] + shares @ (local[:, count:] - current[count:])
        weights = torch.cat([answer.float(), buffers]).detach()
        self.check_finite(weights.numpy())
        if self.last_change is not None:
            self.last_change = (weights - current)[:count]
        self.weights = weights


def _as_rows(models: Sequence[Tensor]) -> Tensor:
    """Stack models, with no copy if they are still the rows of the trainer's array."""
    first, size = models[0], len(models[0])
    places = [(m.untyped_storage().data_ptr(), m.storage_offset(), m.stride()) for m in models]
    if places == [(places[0][0], row * size, (1,)) for row in range(len(models))]:
        return first.as_strided((len(models), size), (size, 1))
    return torch.stack(list(models))


def named_under(prefix: str, state: Mapping[str, Tensor]) -> dict[str, Tensor]:
    """Return the tensors whose names start with `prefix`, and name them without it."""
    return {name.removeprefix(prefix): state[name] for name in state if name.startswith(prefix)}
