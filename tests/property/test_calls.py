"""Whatever a phone of an exempt or emergency call uses passes, and nothing does 5 s after its last dialog has ended."""
import itertools
import random

from property.engines import chosen_seeds
from support.call_flows import flows
from support.ims import CLOSING_SECONDS
from support.places import PLACES, PlacesTest

CALLS = 60
LINGER_SECONDS = 4  # so that a pinhole that is closing cannot stand in for one that is open


class Flows(PlacesTest):
    def check(self, reason, is_urgent, **how):
        for seed, at in zip(chosen_seeds(8), itertools.cycle(PLACES)):
            steps = []
            for flow in flows(random.Random(seed), CALLS, at.sdp, is_urgent):
                waits = itertools.chain([LINGER_SECONDS] * 7, itertools.repeat(0))
                steps += [[
                    at.link().carry(step.up, step.data),
                    next(waits) if step.ports else 0,
                    at.probes(reason, *step.ports)] for step in flow.steps]
                steps += [CLOSING_SECONDS, at.drops(*flow.all_ports)]
            with self.subTest(place=at[:2], seed=seed):
                self.play_at(at, steps, **how)

    def test_exempt_calls(self):
        self.check("media", False)

    def test_emergency_calls(self):
        self.check("emergency", True, exempt=[])
