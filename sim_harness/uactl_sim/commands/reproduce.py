"""`uactl reproduce`."""

from collections import Counter
from pathlib import Path
from typing import Annotated

from typer import Option

from uactl_sim.commands.terminal import AsJson, SceneFile, check_writable, print_json, progress

_FULL = {"seeds": 5, "periods": 40_000, "sweep_periods": 20_000}
_QUICK = {"seeds": 2, "periods": 1000, "sweep_periods": 500}


def _size(name: str, meaning: str) -> str:
    return f"{meaning} [default: {_FULL[name]}; with --quick, {_QUICK[name]}]"


def reproduce(
    scene: SceneFile = None,
    out: Annotated[
        Path, Option(metavar="DIR", help="Gets the report, and each finished run, which a rerun then skips.")
    ] = Path("uactl-study"),
    quick: Annotated[
        bool, Option("--quick", help="Short runs, too short for the learners to settle.")
    ] = False,
    seeds: Annotated[int | None, Option(metavar="N", help=_size("seeds", "How many seeds, from 0."))] = None,
    periods: Annotated[
        int | None, Option(metavar="N", help=_size("periods", "The main runs' length."))
    ] = None,
    sweep_periods: Annotated[
        int | None, Option(metavar="N", help=_size("sweep_periods", "The length of each run of a sweep."))
    ] = None,
    also: Annotated[
        str, Option(metavar="A,B", help="Policies to draw beside the paper's, such as pooled.")
    ] = "",
    jobs: Annotated[int | None, Option(metavar="N", help="Local processes. [default: one a core]")] = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster.")] = None,
    as_json: AsJson = False,
) -> None:
    """Rerun the paper's six result figures, and put each of its numeric claims beside ours."""
    from uactl.atomic import write_atomically
    from uactl.readers.text import printable
    from uactl_sim.report.tables import interval
    from uactl_sim.scene import load_scene
    from uactl_sim.study.claims import findings, findings_table
    from uactl_sim.study.figures import write_report
    from uactl_sim.study.plan import Plan, run_study

    size = _QUICK if quick else _FULL
    periods = size["periods"] if periods is None else periods
    plan = Plan(
        size["seeds"] if seeds is None else seeds,
        periods,
        min(size["sweep_periods"], periods) if sweep_periods is None else sweep_periods,
        tuple(spec.strip() for spec in also.split(",") if spec.strip()),
    )
    city = load_scene(scene)
    out.mkdir(parents=True, exist_ok=True)
    check_writable("--out", out / "report.html")
    with progress("Reproducing", len(plan.pieces())) as advance:
        study = run_study(
            city, plan, folder=out / "runs", jobs=jobs, scheduler=scheduler, on_done=lambda _: advance()
        )

    found = findings(study)
    table = findings_table(found)
    verdicts = Counter(finding.verdict for finding in found)
    spread = f"{plan.seeds} seeds; bands and ± are 95% confidence intervals of the mean"
    about = (
        f"Of the paper's {len(found)} numeric claims, {verdicts['agrees']} agree with our runs and "
        f"{verdicts['disagrees']} disagree; for {verdicts['too short']} the runs were too short to tell. "
        f"Measured on {city.name} with {spread if plan.seeds > 1 else 'one seed'}."
    )
    write_report(out / "report.html", city, study, table, about)
    write_atomically(out / "claims.md", f"{table.markdown()}\n".encode())
    if as_json:
        claims = {}
        for finding in found:
            mean, half_width = map(float, interval(finding.per_seed))
            ours = {"mean": mean, "half_width": half_width, "per_seed": finding.per_seed.tolist()}
            claims[finding.claim] = {
                "paper": finding.paper[0],
                "period": finding.period,
                "agrees": finding.agrees,
                "verdict": finding.verdict,
                **ours,
            }
        print_json({"claims": claims, "scene": city.name})
    else:
        print(printable(about), end="\n\n")
        table.print()
        print(f"\nThe six figures: {printable(str(out / 'report.html'))}")
