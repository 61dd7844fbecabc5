"""`fleet.cycles_per_record=measured`, against counts by hand."""

import pytest
import torch
from torch import nn

import sim
from learning.models.flops import training_flops
from learning.models.modules import Model

SIGNS = [
    *("dataset=signs", "dataset.count=200", "evaluation.pooled_steps=1", "rounds=1"),
    *("districts.region=[Medway]", "fleet.size=4", "learners=2", "learner.steps=1", "fleet.ghz=1"),
    *("partition=iid", "schedule.warmup_minutes=60", "link.outages=false", "output.report=false"),
]


class Last(nn.LSTM):
    def forward(self, x):
        return super().forward(x)[0][:, -1]


class Attention(nn.Linear):
    def forward(self, x):
        x = super().forward(x)
        return nn.functional.scaled_dot_product_attention(x, x, x)


class Biases(nn.Module):
    def __init__(self, inputs, classes):
        super().__init__()
        self.bias = nn.Parameter(torch.zeros(classes))

    def forward(self, x):
        return self.bias.expand(len(x), -1)


# A multiply-add takes two operations forward, and two for each gradient. Inputs need no gradient.
@pytest.mark.parametrize(
    ("layers", "shape", "flops"),
    [
        ([nn.Linear(5, 7), nn.BatchNorm1d(7), nn.Linear(7, 3)], (5,), 4 * 35 + 6 * 21),
        (
            [nn.Conv2d(3, 8, 3), nn.Conv2d(8, 8, 3, groups=8, stride=2)],
            (3, 11, 11),
            4 * (8 * 27 * 9 * 9) + 6 * (8 * 9 * 4 * 4),
        ),
        ([nn.ConvTranspose2d(2, 4, 3)], (2, 5, 5), 4 * (2 * 4 * 9 * 5 * 5)),
        # Four gates for three steps. The first hidden state needs no gradient either.
        ([Last(2, 5, batch_first=True)], (3, 2), 4 * 3 * 40 + (4 + 6 + 6) * 100),
        ([Attention(4, 4)], (1, 6, 4), 4 * 6 * 16 + 6 * 2 * (6 * 6 * 4)),
    ],
    ids=["dense", "grouped", "transposed", "lstm", "attention"],
)
def test_the_count_is_that_by_hand(layers, shape, flops):
    assert training_flops(Model(nn.Sequential(*layers), None, shape, 0)) == flops


def test_measured_cycles_run_as_that_number_would_and_the_default_points_to_them(
    tmp_path, csv_bytes
):
    default = sim.run(*SIGNS, folder=tmp_path / "default")
    measured = sim.run(*SIGNS, "fleet.cycles_per_record=measured", folder=tmp_path / "measured")
    told = " ".join(measured.summary["inputs"]["notes"])
    cycles = int(told.partition("fleet.cycles_per_record=")[2].partition(".")[0])
    typed = sim.run(*SIGNS, f"fleet.cycles_per_record={cycles}", folder=tmp_path / "typed")
    assert csv_bytes(tmp_path / "measured") == csv_bytes(tmp_path / "typed")

    # At a set speed, the joules of training are κ f² for each cycle.
    assumed = 6 * default.summary["model_bytes"] // 4
    extra = measured.summary["totals"]["joules"] - default.summary["totals"]["joules"]
    records = default.selections["records"].clip(upper=24).sum()  # Each takes one step.
    assert extra == pytest.approx(1e-28 * 1e18 * (cycles - assumed) * records, rel=1e-3)
    assert f"counts {cycles / assumed:.2f} times as many" in str(default.summary["notes"])
    assert "PyTorch counts" not in str(measured.summary["notes"] + typed.summary["notes"])
    assert measured.summary["final"] == default.summary["final"]


def test_a_model_that_cannot_be_counted_is_refused_only_if_that_was_asked(tmp_path):
    assert sim.run(*SIGNS, model=Biases, folder=tmp_path / "default").summary["rounds"] == 1
    with pytest.raises(sim.SimError, match=r"no matrix product.*Give a number"):
        sim.run(*SIGNS, "fleet.cycles_per_record=measured", model=Biases, folder=tmp_path / "own")
