"""From a seed to a list of steps. Any part of the list is a plan too, so a failure can be shrunk."""

from dataclasses import dataclass
from random import Random

# For each kind of step: how often it comes, and among how many moments a crash chooses.
KINDS = {
    "deposit": (12, 36),
    "revise": (10, 36),
    "set_access": (6, 16),
    "withdraw": (3, 16),
    "redact": (5, 20),
    "add_user": (3, 2),
    "publish": (16, 40),
    "harvest": (26, 10),
    "work": (2, 40),
    "partition": (3, 0),
    "step_clock": (4, 0),
    "back_up": (7, 16),
    "restore": (5, 160),
    "rebuild": (1.5, 100),
    "recover": (1.5, 60),
    "rotate_key": (2, 24),
    "lose_key": (0.5, 24),
}
# Few records, so that what one life of a node does to them meets what another does.
MANY_LIVES = {kind: weight for kind, (weight, _) in KINDS.items()} | {
    "deposit": 4,
    "set_access": 10,
    "add_user": 1,
    "partition": 8,
    "step_clock": 8,
    "restore": 10,
    "recover": 3,
}
_PAUSES = (0.001, 0.001, 0.3, 1, 7, 4_000)


@dataclass(frozen=True)
class Step:
    number: int  # seeds the step's own choices
    kind: str
    node: str
    pause: float  # seconds since the step before
    crash: int | None


@dataclass(frozen=True)
class Plan:
    seed: int
    nodes: list[str]
    steps: list[Step]


def draw_plan(seed, nodes=3, steps=80, weights=None, crashes=0.2):
    """`weights` narrows the plan to some kinds of step."""
    weights = weights or {kind: weight for kind, (weight, _) in KINDS.items()}
    random, names = Random(seed), [f"N{number}" for number in range(nodes)]
    drawn = []
    for number, kind in enumerate(random.choices(list(weights), list(weights.values()), k=steps)):
        moments = KINDS[kind][1]
        crash = random.randint(1, moments) if moments and random.random() < crashes else None
        drawn.append(Step(number, kind, random.choice(names), random.choice(_PAUSES), crash))
    return Plan(seed, names, drawn)
