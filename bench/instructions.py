"""Holds each program to a budget of instructions that the verifier goes through. It times nothing."""
from typing import Any

from packet import jobs
from packet.policies import Reference, many_prefixes, on_a_upf
from results import Row, publish
from support.product import KERNEL

# The kernel's limit is a million. Verifiers prune very differently: these are set by Linux 7.3, 6.1 and 6.12.
BUDGETS = dict(zip(("gateway", "upf"), (6_500, 20_000) if KERNEL >= (7, 3) else (130_000, 220_000) if KERNEL == (6, 1) else (140_000, 260_000)))


def with_every_stage(is_upf: bool) -> dict[str, Any]:
    policy = many_prefixes(300)
    policy["services"]["service-0"] += [{"host": "*.example.org", "proto": "tcp", "ports": 443},
                                        {"local": "10.45.0.0/24", "local_ports": 7, "proto": "udp", "ports": 7, **({} if is_upf else {"mark": 1})}]
    return {**on_a_upf(policy), "gate": "both"} if is_upf else policy


def main() -> None:
    rows: list[Row] = []
    over = []
    for role, usual in BUDGETS.items():
        for program, count in jobs.run(Reference(with_every_stage(role == "upf")), [], every_variant=True).instructions.items():
            budget = usual * 7 // 4 if program.endswith(("stacked", "tunnel")) else usual  # these find the IP header first
            rows.append({"Role": role, "Program": program, "Verified": count, "Budget": budget})
            over += [f"{role}, {program}"] * (count > budget)
    publish("instructions", "Instructions that the verifier goes through", rows)
    if over:
        raise SystemExit(f"over budget: {'; '.join(over)}")


if __name__ == "__main__":
    main()
