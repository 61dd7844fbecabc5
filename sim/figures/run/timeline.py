"""The timeline of each vehicle's download, training and upload, in a stretch of a run."""

from typing import NamedTuple

import pandas as pd

from agents.radio.tasks import DOWNLOAD, TRAINING, UPLOAD, WAITING
from sim.comparison.misses import TASK
from sim.figures.labels import TIME_UNITS, unit_for
from sim.figures.layout import FOOTER, PageFigure
from sim.figures.style import BLUE, GREY, INK, ORANGE, PAGE_WIDTH, SKY, LineStyle, swatch

BARS = {
    DOWNLOAD: ("Download", SKY),
    TRAINING: ("Training", ORANGE),
    UPLOAD: ("Upload", BLUE),
    WAITING: ("No link", "#D0D0D0"),
}
MARK: LineStyle = {"linestyle": "none", "markersize": 4.5}
CUT_OFF: LineStyle = MARK | {"marker": "x", "color": INK, "markeredgewidth": 1.0}
MISSED: LineStyle = MARK | {"marker": "o", "color": "#C8102E"}
ROUND_END: LineStyle = {"color": GREY, "linestyle": "--", "linewidth": 0.6}
MAX_VEHICLES, MAX_ROUNDS = 36, 10
MAX_TASK_LENGTHS = 20  # In a stretch longer than so many typical tasks, the bars would vanish.
ROW_HEIGHT = 0.125  # inches


class Stretch(NamedTuple):
    """The part of a run that the timeline shows.

    Attributes:
        first: Its first round.
        last: Its last round.
        start: When the first round's contracts were agreed, in seconds.
        end: When the last round ended, or its work did if that was long before.
        vehicles: The vehicles that have a row, in the order in which they began.
        left_out: How many more were at work.
    """

    first: int
    last: int
    start: float
    end: float
    vehicles: list[int]
    left_out: int

    @property
    def name(self) -> str:
        """Its rounds, as in "round 3" or "rounds 3 to 5"."""
        single = self.first == self.last
        return f"round {self.first:,}" if single else f"rounds {self.first:,} to {self.last:,}"


def choose_stretch(rounds: pd.DataFrame, activities: pd.DataFrame) -> Stretch:
    """Take as many rounds as stay readable, from the first in which an update was missed.

    If none was, the stretch begins with the first round in which a vehicle worked.
    """
    times, missed = rounds.set_index("round"), activities[activities["missed"]]
    if len(missed):
        # Under a buffered protocol, a deadline falls in a later round than its contract.
        first = int((times["aggregated_at"] >= missed["end"].min() - 1e-6).idxmax())
    else:
        first = int(activities["round"].min())
    start, tasks = float(times["contracted_at"][first]), activities.groupby(TASK)
    longest = MAX_TASK_LENGTHS * (tasks["end"].max() - tasks["start"].min()).median()

    def until(number: int) -> pd.DataFrame:
        return _between(activities, start, times["aggregated_at"][number])

    last = first
    while (
        last < min(len(times), first + MAX_ROUNDS - 1)
        and times["aggregated_at"][last + 1] - start <= longest
        and until(last + 1)["vehicle"].nunique() <= MAX_VEHICLES
    ):
        last += 1
    end, shown = float(times["aggregated_at"][last]), until(last)
    if shown["end"].max() - start < (end - start) / 2:
        end = float(shown["end"].max())
    vehicles = shown.sort_values("start", kind="stable")["vehicle"].unique().tolist()
    return Stretch(first, last, start, end, vehicles[:MAX_VEHICLES], len(vehicles[MAX_VEHICLES:]))


def timeline(rounds: pd.DataFrame, activities: pd.DataFrame, stretch: Stretch) -> PageFigure:
    """Draw a row of bars for each vehicle. `activities` is the result of `activities_of`."""
    rows = {vehicle: row for row, vehicle in enumerate(stretch.vehicles)}
    unit = unit_for((stretch.end - stretch.start) / 2, TIME_UNITS)
    shown = _between(activities, stretch.start, stretch.end)
    shown = shown[shown["vehicle"].isin(rows)]
    row = shown["vehicle"].map(rows)
    start, end = ((shown[name] - stretch.start) / TIME_UNITS[unit] for name in ("start", "end"))
    length = (stretch.end - stretch.start) / TIME_UNITS[unit] or 1

    height = max(ROW_HEIGHT * len(rows), 0.8) + 0.7
    figure = PageFigure((PAGE_WIDTH, FOOTER + height + 0.25))
    title = f"What each vehicle did in {stretch.name} of {len(rounds):,}"
    x_label = f"Simulated time since the work of round {stretch.first:,} began ({unit})"
    axes = figure.add_chart((0, FOOTER, PAGE_WIDTH, height), title, x_label, "Vehicle")
    axes.set(xlim=(0, 1.01 * length), ylim=(len(rows) - 0.3, -0.7))
    axes.set_yticks(list(rows.values()), [str(vehicle) for vehicle in rows], size=6.5)
    axes.tick_params(axis="y", length=0)
    axes.hlines(list(rows.values()), 0, length, color="#EEEEEE", linewidth=0.5, zorder=0)

    legend: list[tuple[str, LineStyle]] = []
    for activity, (label, colour) in BARS.items():
        own, thick = shown["activity"] == activity, 0.36 if activity == WAITING else 0.7
        bars = zip(start[own], end[own], row[own], strict=True)
        boxes = [(left, y - thick / 2, right - left, thick) for left, right, y in bars]
        figure.add_rectangles(boxes, axes, facecolor=colour, edgecolor="none")
        legend.append((label, swatch(colour, 8 * thick)))
    # A transfer that is cut off while its task goes on has lost its link.
    goes_on = activities.duplicated(TASK, keep="last")[shown.index]
    cut_off = shown["activity"].isin([DOWNLOAD, UPLOAD]) & ~shown["completed"] & goes_on
    for marked, style in (cut_off, CUT_OFF), (shown["missed"], MISSED):
        within = marked & (shown["end"] <= stretch.end + 1e-6)
        axes.plot(end[within], row[within], **style, zorder=3, clip_on=False)
    ends = rounds["aggregated_at"][stretch.first - 1 : stretch.last]
    for time in ends[ends <= stretch.end]:
        axes.axvline((time - stretch.start) / TIME_UNITS[unit], **ROUND_END)
    legend += [("Link lost", CUT_OFF), ("Missed", MISSED), ("Round ends", ROUND_END)]
    figure.add_legend(0.2, figure.get_figheight() - 0.18, legend)
    return figure


def _between(activities: pd.DataFrame, start: float, end: float) -> pd.DataFrame:
    """Return the activities of which some part lies between two times."""
    return activities[(activities["end"] > start + 1e-6) & (activities["start"] < end - 1e-6)]
