"""In role upf too, each engine gives the model's verdict. DATAOFF_SEEDS=FIRST-LAST tries other seeds."""
import collections
import functools

from property.engines import OnEachEngine, chosen_seeds
from property.generate import policy_to_yaml
from property.generate_upf import UpfGenerator, sessions_to_lines
from property.model_upf import Upf
from support.product import FolderTest

SEEDS = 16
REASONS = {"not-gated", "inactive", "emergency", "malformed", "fragment", "ims-signalling", "xcap", "service",
           "icmp-error", "not-exempt"}


@functools.cache
def scenario(seed):
    random = UpfGenerator(seed)
    random.side, both = "n3" if seed % 2 else "n6", seed % 3 > 0
    policy, pools, sessions = random.policy(), random.make_pools(), random.make_sessions()
    frames = random.frames(policy, 800)
    text = policy_to_yaml(policy, role="upf", gate="both" if both else "downlink", session_counters=seed % 5 == 0,
                          pools=[{"prefix": pool, "dnn": dnn} if dnn else pool for pool, dnn in pools.items()])
    expected = list(map(Upf(policy, pools, sessions, random.side, both).judge, frames))
    return text, sessions_to_lines(sessions), random.side, frames, expected


class Engines(OnEachEngine, FolderTest):
    seeds = chosen_seeds(SEEDS)

    def prepare(self, seed):
        policy, sessions, side, frames, expected = scenario(seed)
        return policy, ["--side", side, "--sessions", self.write("sessions.jsonl", sessions)], frames, expected


class Coverage(FolderTest):
    def test_the_seeds_reach_every_reason_on_each_side(self):
        for first in [1, 2]:
            seen = collections.Counter(reason for seed in range(first, SEEDS + 1, 2) for _, reason, _ in scenario(seed)[-1])
            self.assertLessEqual(REASONS, {reason for reason, count in seen.items() if count >= 5})
