"""Hands the trials to a cluster, a few scenes at a time, and gathers their rows."""

from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError
from contextlib import AbstractContextManager, ExitStack
from pathlib import Path
from typing import Any

from distributed import Client, Future, KilledWorker, as_completed

from firmware_sim.link.transmit import Progress
from firmware_sim.sweep.plan import Plan, Trip
from firmware_sim.sweep.results import Journal
from firmware_sim.sweep.scene import Scene
from firmware_sim.sweep.trial import Row, failure, run_trial
from onboard.errors import OnboardError, SetupError

_WAITING_A_THREAD = 4  # trials, beyond which no further scene is read


def _hold(scene: Scene) -> Scene:
    return scene


class Sweep(ExitStack):
    """`rows` are in the plan's order, and one has a status once it is done. The cluster starts when first needed."""

    def __init__(self, plan: Plan, journal: Journal, connect: Callable[[], AbstractContextManager[Client]]) -> None:
        super().__init__()
        self.rows: list[Row] = []
        self.resumed = 0  # rows found in the journal
        self._plan, self._journal, self._connect = plan, journal, connect
        self._client: Client | None = None
        self._finishing: Any = None
        self._waiting: dict[Future, dict[str, Row]] = {}  # each trial's rows, by their keys in the journal

    def run(self, paths: Sequence[Path], progress: Progress) -> None:
        trials = len(list(self._plan.points()))
        for count, path in enumerate(paths, 1):
            self._submit(path)
            threads = sum(self._client.nthreads().values()) if self._client and count < len(paths) else 0
            progress(count * trials - len(self._waiting), len(paths) * trials)
            while len(self._waiting) > _WAITING_A_THREAD * threads:
                self._collect(next(self._finishing))
                progress(count * trials - len(self._waiting), len(paths) * trials)

    def _submit(self, path: Path) -> None:
        try:
            scene = Scene.read(path)
        except (OnboardError, OSError, MemoryError) as error:
            self.rows.append({"scene": path.name, **failure(error)})
            return
        (height, width, bands), digest, held = scene.image.shape, scene.digest, None
        facts = {"scene": path.name, "width": width, "height": height, "bands": bands, "dtype": scene.image.dtype.name}
        for codec, point in self._plan.points():
            missing: dict[str, Row] = {}
            trips: list[Trip] = []
            for trip in self._plan.trips:
                key = self._journal.key(digest, codec, point, *trip)
                row = facts | {"codec": codec, "rate": point, **trip._asdict()} | (self._journal.get(key) or {})
                self.rows.append(row)
                self.resumed += "status" in row
                if "status" not in row:
                    missing[key] = row
                    trips.append(trip)
            if missing:
                client = self._connected()
                held = held or client.submit(_hold, scene, pure=False)
                future = client.submit(run_trial, held, codec, point, trips, pure=False)
                self._waiting[future] = missing
                self._finishing.add(future)

    def _connected(self) -> Client:
        if self._client is None:
            self._client = self.enter_context(self._connect())
            self._finishing = as_completed(loop=self._client.loop)
        return self._client

    def _collect(self, future: Future) -> None:
        rows = self._waiting.pop(future)
        try:
            results = future.result()
        except KilledWorker:
            results = [failure(SetupError("every worker that tried this died; it may need more memory"))] * len(rows)
        except (CancelledError, OSError):
            raise SetupError("the scheduler was lost; run the same command again to go on") from None
        for (key, row), result in zip(rows.items(), results, strict=True):
            self._journal.add(key, result)
            row |= result
