"""`uactl bench`."""

import json
from dataclasses import asdict, replace
from pathlib import Path
from typing import Annotated

import typer

from uactl.core.config import Config, check_whole
from uactl.readers.config import read_config

_MOST_CALLS = 10_000_000


def register(app: typer.Typer) -> None:
    app.command()(bench)


def bench(
    config: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Your cells and settings. Default: nine cells.")
    ] = None,
    policy: Annotated[str | None, typer.Option(metavar="A,B", help="Default: the config's.")] = None,
    vehicles: Annotated[int, typer.Option(help="On the road at once, when they call one by one.")] = 20,
    batch: Annotated[
        int | None, typer.Option(help="Vehicles in a batch. Default: 1,000, or what the config allows.")
    ] = None,
    calls: Annotated[int, typer.Option(help="Vehicle-periods to time, in each form.")] = 100_000,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Measure a decision's latency on this machine, with your config."""
    from uactl.bench.tables import latency_table, machine
    from uactl.bench.timing import BatchCalls, BatchCallsWithReports, EmptyLoop, Latency, SingleCalls, race
    from uactl.bench.traffic import paper_cells

    base = read_config(config) if config else Config(paper_cells())
    configs = {
        name: replace(base, policy=name) for name in map(str.strip, (policy or base.policy).split(","))
    }
    most_rows = min(base.max_tickets, base.max_vehicles)
    rows = min(1000, most_rows) if batch is None else check_whole("--batch", batch, 1, most_rows)
    check_whole("--vehicles", vehicles, 1, 2**20)
    check_whole("--calls", calls, 1, _MOST_CALLS)

    singles = {name: SingleCalls(each, vehicles) for name, each in configs.items()}
    memory = {name: single.controller.status().memory_bytes for name, single in singles.items()}
    floor = EmptyLoop(base, vehicles, leader=next(iter(singles.values())))
    single_times = race({**singles, "empty loop": floor}, calls)
    single = {name: Latency.of(times) for name, times in single_times.items()}

    def in_batches(kind: type[BatchCalls]) -> dict[str, Latency]:
        times_us = race({name: kind(each, rows, rows) for name, each in configs.items()}, calls)
        return {name: Latency.of(times) for name, times in times_us.items()}

    batched, reported = in_batches(BatchCalls), in_batches(BatchCallsWithReports)

    if as_json:
        forms = {"single": single, "batch": batched, "batch_with_reports": reported}
        policies = {
            name: {**{form: asdict(found[name]) for form, found in forms.items()}, "memory_bytes": size}
            for name, size in memory.items()
        }
        setup = {"machine": machine(), "cells": len(base.cells), "vehicles": vehicles, "batch": rows}
        print(json.dumps({**setup, "noise_floor": asdict(single["empty loop"]), "policies": policies}))
        return
    print(f"{machine()}\n{len(base.cells)} cells. Microseconds for one vehicle's four verbs.\n")
    print(latency_table("One by one", single), end="\n\n")
    print(latency_table(f"In batches of {rows:,}", batched), end="\n\n")
    print(latency_table("The same, with reports for pilots", reported), end="\n\n")
    for name, size in memory.items():
        print(f"{name} holds {size / 1e6:,.1f} MB, all allocated when it is built.")
