from agents import selectors as s
from tests.agents.selectors.helpers import outcome, pick, reports, tally

LOGS = [[9, 9, 0, 0], [9, 8, 0, 0], [0, 0, 5, 0], [0, 0, 0, 1], [0, 0, 0, 0], [0, 0, 0, 0]]


def test_coverage_prefers_a_small_new_log_to_a_large_one_bought_before():
    selector = s.Coverage()
    assert pick(selector, reports(counts=LOGS), 1) == [3]
    for _ in range(5):
        selector.observe([outcome(3, counts=LOGS[0])])
    assert pick(selector, reports(counts=LOGS), 1) == [8]


def test_coverage_does_not_buy_two_alike_logs_in_one_round():
    """After vehicle 3, vehicle 5 adds 0.63 and vehicle 8 adds 5^¼ = 1.50. Alone, 5 has 3.41."""
    assert pick(s.Coverage(explore=0), reports(counts=LOGS), 4) == [3, 8, 13, 5]


def test_coverage_keeps_places_for_vehicles_never_tried():
    """Vehicle 3 has the best log, and 5 the next. One has delivered, and the other failed."""
    picked = set()
    for explore in (0, 1):
        selector = s.Coverage(explore=explore)
        selector.observe([outcome(3, counts=[0] * 4), outcome(5, "missed_deadline", [0] * 4)])
        picked.add((explore, 3 in pick(selector, reports(counts=LOGS), 2)))
    assert picked == {(0, True), (1, False)}
    assert not any(5 in pick(selector, reports(counts=LOGS), 2, seed) for seed in range(9))


def test_coverage_weighs_the_chance_of_delivery():
    assert pick(s.Coverage(), reports(counts=LOGS, uptime=[0.5, 1, 1, 1, 1, 1]), 1) == [5]
    selector = s.Coverage()
    selector.observe([outcome(3, "missed_deadline", LOGS[0])])
    assert pick(selector, reports(counts=LOGS), 1) == [5]


def test_coverage_counts_a_doubtful_purchase_only_by_its_chance():
    """Vehicle 3 is expected to bring 10 of its 100 records. A second such log then adds 0.146.

    Were all 100 counted it would add 0.060, which is less than the 0.1 of vehicle 8.
    """
    logs = [[100, 0], [99, 0], [0, 1], [0, 0], [0, 0], [0, 0]]
    assert pick(s.Coverage(explore=0), reports(counts=logs, uptime=0.1), 2) == [3, 5]


def test_coverage_trusts_a_vehicle_that_delivered_and_does_not_blame_an_empty_log():
    for ending in ("delivered", "no_data"):
        selector = s.Coverage()
        selector.observe([outcome(3, ending, [0] * 4)])
        assert pick(selector, reports(counts=LOGS), 1) == [3]


def test_coverage_explores_only_vehicles_that_have_logged_something():
    assert set(tally(s.Coverage(explore=1), reports(counts=LOGS), 1)) == {3, 5, 8, 13}
