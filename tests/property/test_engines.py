"""Each engine gives the model's verdict. DATAOFF_SEEDS=FIRST-LAST tries other seeds."""
import collections
import functools

from property.engines import OnEachEngine, chosen_seeds
from property.generate import PLACES, Generator, policy_to_yaml
from property.model import Gate
from support.product import FolderTest

SEEDS = 40
REASONS = {"emergency", "session-type", "link", "non-ip", "malformed", "fragment", "ims-signalling",
           "xcap", "service", "icmp-error", "not-exempt"}


@functools.cache
def scenario(seed):
    random = Generator(seed)
    policy = random.policy()
    place, dnn = random.choice(["home", *PLACES]), random.choice(["internet", "iot"])
    frames = random.frames(policy, 600)
    options = ["--status", "active", "--serving", PLACES[place], "--dnn", dnn]
    return policy_to_yaml(policy), options, frames, list(map(Gate(policy, place, dnn).judge, frames))


class Engines(OnEachEngine, FolderTest):
    seeds = chosen_seeds(SEEDS)

    def prepare(self, seed):
        return scenario(seed)


class Coverage(FolderTest):
    def test_the_seeds_reach_every_reason(self):
        seen = collections.Counter(reason for seed in range(1, SEEDS + 1) for _, reason, _ in scenario(seed)[3])
        self.assertEqual({reason for reason, count in seen.items() if count >= 20}, REASONS)
