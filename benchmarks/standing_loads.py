"""Counted over true damage for simulated queues, trains and sun, over seeds, signs and rates."""

from collections.abc import Callable

from benchmarks._standing_cases import Scene

CASES: dict[str, Callable[[Scene], Scene]] = {
    "Queue of 350, standing 20 min": lambda scene: scene.queues(350),
    "Queue of 100, standing 40 min": lambda scene: scene.queues(100, stand=40),
    "Queue of 600, standing 5 min": lambda scene: scene.queues(600, stand=5),
    "Queue against the lorries' sign": lambda scene: scene.queues(-350, stand=40),
    "Queue built lorry by lorry": lambda scene: scene.queues(300, 4, 20, 2, lorries=8),
    "Queue of four small lorries": lambda scene: scene.queues(100, 3, 20, 3, lorries=4),
    "Queue that creeps by 30%": lambda scene: scene.queues(350, creep=0.3),
    "Queue that leaves in 12 min": lambda scene: scene.queues(350, leave=12),
    "Queue of 350, built in 5 min": lambda scene: scene.queues(350, build=5, leave=5),
    "Queue of 100, built in 5 min": lambda scene: scene.queues(100, build=5, leave=5),
    "Queue of 200, built in 5 min": lambda scene: scene.queues(200, build=5, leave=5),
    "Load standing 100 min": lambda scene: scene.queues(350, stand=100, every=400),
    "Trains, 4 min in 10": lambda scene: scene.trains(300),
    "Trains, 7 min in 10, with ripple": lambda scene: scene.trains(300, 7, ripple=0.1),
    "Sun and shade": lambda scene: scene.sun(),
    "Queues in sun and shade": lambda scene: scene.queues(350).sun(),
    "Trains in sun and shade": lambda scene: scene.trains(300).sun(),
}


def main() -> None:
    print(f"{'case (µε)':33} {'counted':13} {'with doubts':13} doubtful shifts")
    for name, case in CASES.items():
        outcomes = [
            case(Scene(seed, rate=rate, lorry=150 if "Sun" in name else 100)).outcome((-1) ** seed)
            for seed, rate in enumerate([5, 5, 5, 5, 10, 10, 10, 10, 20, 50])
        ]
        ratios, added, doubts = zip(
            *((one.ratio, one.with_doubts, one.doubts) for one in outcomes), strict=True
        )
        print(
            f"{name:33} {min(ratios):.2f} to {max(ratios):.2f}  {min(added):.2f} to "
            f"{max(added):.2f}  {min(doubts)} to {max(doubts)}"
        )


if __name__ == "__main__":
    main()
