import simpy

from benchmarks.world import events_scheduled


def test_simpy_still_numbers_its_events_in_the_private_counter_that_we_read():
    env = simpy.Environment()
    assert hasattr(env, "_eid"), "SimPy has dropped Environment._eid. Update events_scheduled."
    for delay in range(3):
        env.timeout(delay)
    assert events_scheduled(env) == 3
