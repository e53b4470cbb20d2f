"""Whether runs and requests slow down as a market ages: `python -m benchmarks.ageing`.

The market draws its potentials from preferences and learns its chances, so it never runs dry and
every stage of a run has a growing past to cope with. Request rates are shares of a bare route's.
"""

import json
import statistics
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import click

from app.client.replay import RemotePlatform
from benchmarks import bare_api
from benchmarks.live import live
from benchmarks.load import Load, request, send
from requite.market.platform import Evaluation
from requite.model.settings import MarketSettings, PolicyChoice
from requite.model.state import Potentials
from requite.simulation.generator import generate
from requite.simulation.loop import simulate
from requite.simulation.scenario import Scenario
from tests.stack import token

REPORTED = (10, 30, 60, 90)
MEDIAN_OF = 5


class Timed(RemotePlatform):
    ports: tuple[int, int]
    period = 0

    def run(self, period: int) -> None:
        if period == 1:
            self.timings: list[dict[str, float]] = []
        self.period, run = period, self.service.run(self.market, period)
        self.timings.append({"whole": run["seconds"], **run["summary"]["timings"]})
        if period in REPORTED:
            last = self.timings[-MEDIAN_OF:]
            medians = (f"{s} {statistics.median(t[s] for t in last):.2f} s" for s in last[0])
            print(f"period {period}: {', '.join(medians)}", flush=True)

    def _send(self, name: str, requests: list[bytes]) -> Load:
        ours = send(self.ports[0], requests)
        if self.period in REPORTED:
            share = ours.per_second / send(self.ports[1], requests).per_second
            print(f"  {name}: {share:.0%} of bare, p99 {ours.p99_ms():.1f} ms", flush=True)
        return ours

    def batches(self, ids: Sequence[str]) -> Sequence[Sequence[str]]:
        users = [self._id(own) for own in ids]
        load = self._send("GET", [request("GET", f"/users/{u}/batch", token(u)) for u in users])
        served = {batch["user_id"]: batch["profiles"] for batch in map(json.loads, load.bodies)}
        return [[self._own_ids[profile["id"]] for profile in served[user]] for user in users]

    def evaluate(self, evaluations: Sequence[Evaluation]) -> None:
        if self.period not in REPORTED:
            super().evaluate(evaluations)
            return
        tokens = {own: token(self._id(own)) for own in {one.user_id for one in evaluations}}
        sent = [
            request("POST", "/evaluations", tokens[e.user_id], self._body(e)) for e in evaluations
        ]
        self._send("POST", sent)


@click.command()
@click.option("--scale", default=1.0, show_default=True)
def main(scale: float) -> None:
    settings = MarketSettings(potentials="preferences")
    folder = replace(generate(scale), settings=settings, potentials=Potentials.of())
    with live() as (stack, service), bare_api.running(stack) as bare_port:
        Timed.ports = stack.api.base_url.port, bare_port
        scenario = Scenario(periods=REPORTED[-1], sees_horizon=False)
        simulate(folder, PolicyChoice(), scenario, open_platform=partial(Timed, service))


if __name__ == "__main__":
    main()
