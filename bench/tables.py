"""Prints the tables of docs/performance.md. `./run bench` sets it up and passes its arguments on.

Rivals take turns for several rounds and each keeps its best time, so that a busy machine tilts no
ratio.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

BUILD = Path(__file__).resolve().parent.parent / "build"
PEERS = Path(__file__).with_name("peers.py")

Report = dict[str, Any]


def output_of(*command: object, attempts: int = 1, timeout_s: float | None = None) -> str:
    words = [str(word) for word in command]
    for _ in range(attempts):
        try:
            result = subprocess.run(words, capture_output=True, text=True, timeout=timeout_s)
        except subprocess.TimeoutExpired:
            cause = f"it did not end within {timeout_s} s"
            continue
        if result.returncode == 0:
            return result.stdout
        cause = result.stderr
    sys.exit(f"{' '.join(words)} failed:\n{cause}")


def peer(python: str, *arguments: object) -> Report:
    # Now and then, Open3D 0.16's mesher aborts, and 0.20 never returns.
    output = output_of(python, PEERS, *arguments, attempts=5, timeout_s=300)
    return dict(json.loads(output.splitlines()[-1]))


def gpblox(*arguments: object) -> Report:
    return dict(json.loads(output_of(BUILD / "gpblox", *arguments, "--backend", "cpu", "--json")))


def study(*arguments: object) -> str:
    return output_of(BUILD / "bench/gpblox_study", *arguments)


def numbers_of(*arguments: object) -> list[float]:
    return [float(word) for word in study(*arguments).split()]


def fastest_stages(recording: Path, pattern: str, repetitions: int) -> dict[str, Report]:
    text = output_of(
        BUILD / "bench/gpblox_stages",
        recording,
        f"--benchmark_filter={pattern}",
        f"--benchmark_repetitions={repetitions}",
        "--benchmark_enable_random_interleaving",
        "--benchmark_min_time=0.1",
        "--benchmark_format=json",
    )
    runs = [run for run in json.loads(text)["benchmarks"] if run["run_type"] == "iteration"]
    runs.sort(key=lambda run: -run["real_time"])
    return {run["name"].removesuffix("/manual_time"): run for run in runs}


def print_table(titles: str, rows: Iterable[Iterable[object]]) -> None:
    print(f"| {titles} |\n" + "|---" * len(titles.split("|")) + "|")
    for row in rows:
        cells = (f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in row)
        print(f"| {' | '.join(cells)} |", flush=True)
    print()


class Tables:
    def __init__(self, options: argparse.Namespace, scratch: Path) -> None:
        self.options = options
        self.scratch = scratch

    def room(self, frames: int = 120, noise: float = 1, wrong_labels: float = 0.05) -> Path:
        folder = self.scratch / f"room-{frames}-{noise}-{wrong_labels}"
        if not folder.exists():
            study("room", folder, frames, noise, wrong_labels)
        return folder

    @property
    def depth(self) -> Path:
        return self.options.depth or self.room()

    def in_turns(self, rivals: Mapping[str, Callable[[], Report]]) -> dict[str, Report]:
        rounds = [{name: run() for name, run in rivals.items()} for _ in range(self.options.rounds)]

        def best(name: str, key: str) -> Any:
            return (max if key.endswith("_per_s") else min)(one[name][key] for one in rounds)

        return {name: {key: best(name, key) for key in rounds[0][name]} for name in rivals}

    def bench(self, *arguments: object, **settings: object) -> Callable[[], Report]:
        def run() -> Report:
            config = self.scratch / "config.yaml"
            lines = (f"{key}: {value}\n" for key, value in {"threads": 0, **settings}.items())
            config.write_text("".join(lines))
            report = gpblox("bench", *arguments, "--config", config)
            return report | {"both_ms": report["fuse_ms"] + report["update_ms"]}

        return run

    def peers(self) -> None:
        rows: list[list[object]] = []
        for voxel in (0.05, 0.02):
            mesh = ["--mesh", self.scratch / "peer.ply"] if voxel == 0.05 else []
            ours = self.bench(self.depth, "--voxel", voxel, "--subdivisions", 1, "--no-labels")
            theirs = {
                python: partial(peer, python, "voxel_block_grid", self.depth, voxel, *mesh)
                for python in self.options.open3d
            }
            reports = self.in_turns({"ours": ours, **theirs})
            report = reports.pop("ours")
            stages = [("Fuse", "fuse_ms", "fuse_ms"), ("Fuse and update", "both_ms", "fuse_ms")]
            for title, key, peer_key in stages + [("Mesh", "mesh_ms", "mesh_ms")] * bool(mesh):
                times = [other[peer_key] for other in reports.values()]
                name = f"{title}, {100 * voxel:g} cm"
                rows.append([name, report[key], *times, report[key] / min(times)])
        versions = " | ".join(f"Open3D {other['version']}" for other in reports.values())
        print_table(f"Milliseconds | gpblox | {versions} | Over the faster", rows)

    def loop(self) -> None:
        open3d = self.options.open3d[-1]
        mesh = ["--mesh", self.scratch / "peer.ply"]
        rivals: dict[str, Callable[[], Report]] = {
            "depth": self.bench(self.depth, "--subdivisions", 1, "--no-labels", "--passes", 2),
            "peer": partial(peer, open3d, "voxel_block_grid", self.depth, 0.05, *mesh),
        }
        if lidar := self.options.lidar:
            rivals["lidar"] = self.bench(lidar, "--voxel", 0.2, "--subdivisions", 1, "--passes", 2)
        reports = self.in_turns(rivals)
        depth, unit = reports["depth"], reports["peer"]["fuse_ms"]
        times = {
            "Open3D fuses a frame": unit,
            "Fuse": depth["fuse_ms"],
            "Fuse, update and 1,000 clearances": depth["both_ms"] + depth["plan_ms"],
            "Live mesh": depth["live_mesh_ms"],
            "All of those, median": depth["loop_p50_ms"],
            "All of those, p99": depth["loop_p99_ms"],
            "200,000 clearances": 2e8 / depth["clearances_per_s"],
            "Ground costmap, 10 x 7 m": depth["ground_costmap_ms"],
            "Ray cast, 320 x 240": depth["ray_cast_ms"],
            "Open3D's ray cast": reports["peer"]["ray_cast_ms"],
        }
        if lidar:
            times["Lidar: fuse and update"] = reports["lidar"]["both_ms"]
            times["Lidar: 1,000 clearances"] = reports["lidar"]["plan_ms"]
        print_table("Step | ms | U", ([name, ms, ms / unit] for name, ms in times.items()))
        print(study("waiting", lidar, 0.2) if lidar else study("waiting", self.depth, 0.05))

    def lidar(self) -> None:
        if not self.options.lidar:
            return
        rivals = {"gpblox": self.bench(self.options.lidar, "--voxel", 0.2, "--subdivisions", 1)}
        if python := self.options.vdbfusion:
            rivals["VDBFusion"] = partial(peer, python, "vdb_volume", self.options.lidar, 0.2)
        print_table(
            "Lidar at 20 cm | Fuse, ms | Update, ms",
            [
                [name, r["fuse_ms"], r.get("update_ms", "")]
                for name, r in self.in_turns(rivals).items()
            ],
        )
        print(study("middle-scan", self.options.lidar, 0.2))

    def kernels(self) -> None:
        cases = "(cpu.*|eigen)/(solve/|predict|factor|fma)"
        runs = fastest_stages(self.depth, cases, 4 * self.options.rounds)
        rows = []
        for title, stage, unit, scale in [
            ("Thousand leaves solved", "solve", "leaves", 1e3),
            ("Million means and gradients", "predict_mean", "queries", 1e6),
            ("Million with variance", "predict_variance", "queries", 1e6),
        ]:
            rigs = ("eigen", "cpu", "cpu_two_threads")
            eigen, one, two = (runs[f"{rig}/{stage}"][unit] / scale for rig in rigs)
            rows.append([title, eigen, one, one / eigen, two, two / one])
        print_table("Per second | Eigen | gpblox | Ratio | Two threads | Over one", rows)
        factor, peak = (runs[f"cpu/{name}"]["flops"] / 1e9 for name in ("factor", "fma_peak"))
        print_table("Factoring, GFLOP/s | FMA peak | Share", [[factor, peak, factor / peak]])

    def command(self) -> None:
        recording = self.depth  # It may have to be simulated first.

        def decode() -> Report:
            run = fastest_stages(recording, "decode", 1)["host/decode"]
            return {"seconds": run["real_time"] / 1000}

        def map_and_mesh() -> Report:
            outputs: list[Any] = [
                "--out",
                self.scratch / "map.gpb",
                "--mesh",
                self.scratch / "map.ply",
            ]
            start = time.perf_counter()
            child = subprocess.Popen(
                [BUILD / "gpblox", "map", recording, "--backend", "cpu", *outputs],
                stdout=subprocess.DEVNULL,
            )
            _, status, usage = os.wait4(child.pid, 0)
            if status != 0:
                sys.exit("gpblox map failed")
            return {"seconds": time.perf_counter() - start, "mib": usage.ru_maxrss // 1024}

        ours, decoding = self.in_turns({"map": map_and_mesh, "decode": decode}).values()
        print_table(
            "`map --mesh`, s | Decoding on one thread, s | Ratio | Peak memory, MiB",
            [
                [
                    ours["seconds"],
                    decoding["seconds"],
                    ours["seconds"] / decoding["seconds"],
                    ours["mib"],
                ]
            ],
        )

    def sweeps(self) -> None:
        changes: list[tuple[str, dict[str, Any]]] = [
            ("Defaults", {}),
            ("One thread", {"threads": 1}),
        ]
        changes += [(f"Voxel {cm} cm", {"voxel_size_m": cm / 100}) for cm in (10, 3, 2)]
        changes += [(f"max(N) {n}", {"max_leaf_points": n}) for n in (50, 100, 400)]
        changes += [(f"δ {delta}", {"leaf_overlap": delta}) for delta in (1, 2)]
        arguments = (self.depth, "--passes", 1, "--no-labels")
        reports = self.in_turns(
            {name: self.bench(*arguments, **change) for name, change in changes}
        )
        keys = ("fuse_ms", "update_ms", "frame_p50_ms", "frame_p99_ms", "mesh_ms")
        print_table(
            "Setting | Fuse | Update | p50 | p99 | Mesh | Million queries/s | With variance",
            [
                [
                    name,
                    *(r[key] for key in keys),
                    r["queries_per_s"] / 1e6,
                    r["variance_queries_per_s"] / 1e6,
                ]
                for name, r in reports.items()
            ],
        )

    def labels(self) -> None:
        rivals = {
            "with": self.bench(self.room()),
            "without": self.bench(self.room(), "--no-labels"),
        }
        labelled, plain = (report["fuse_ms"] for report in self.in_turns(rivals).values())
        print_table(
            "Fusing the room, ms | With labels | Ratio", [[plain, labelled, labelled / plain]]
        )

    def score_meshes(self, folder: Path, voxel: float, *scorer: object) -> list[float]:
        """Ours, and then that of the last Open3D."""
        ours, theirs = self.scratch / "map.ply", self.scratch / "peer.ply"
        gpblox("map", folder, "--voxel", voxel, "--out", self.scratch / "map.gpb", "--mesh", ours)
        peer(
            self.options.open3d[-1],
            "voxel_block_grid",
            folder,
            voxel,
            "--mesh",
            theirs,
            "--passes",
            1,
        )
        return numbers_of(*scorer, ours) + numbers_of(*scorer, theirs)

    def accuracy(self) -> None:
        rooms = [(f"{cm} cm", self.room(), cm / 100) for cm in (2, 5, 10)]
        rooms.append(("5 cm, fourfold noise", self.room(noise=4), 0.05))
        print_table(
            "Room | Chamfer, mm | F-score | Open3D's chamfer | Its F-score",
            ([name, *self.score_meshes(room, voxel, "room-mesh")] for name, room, voxel in rooms),
        )
        if self.options.depth and (views := self.options.views):
            print_table(
                "Unseen views | Median, mm | Within 2 cm | Open3D's median | Within 2 cm",
                (
                    [f"{cm} cm", *self.score_meshes(self.depth, cm / 100, "views", views)]
                    for cm in (2, 5)
                ),
            )

    def uncertainty(self) -> None:
        def scores(noise: float, wrong_labels: float) -> list[float]:
            gpblox("map", self.room(120, noise, wrong_labels), "--out", self.scratch / "map.gpb")
            return numbers_of("room-field", self.scratch / "map.gpb")

        print_table(
            "Noise | Wrong labels | Known | Error, mm | In 1σ | In 2σ | Nats gained | mIoU",
            ([*case, *scores(*case)] for case in [(1, 0.05), (3, 0.2)]),
        )
        lidar = [self.options.lidar, 0.2] * bool(self.options.lidar)
        print(study("fit-variance", self.depth, 0.05, *lidar, "--held-out", self.depth, 0.02))

    def planning(self) -> None:
        print(study("planner-trials", 6))
        recordings = [(self.depth, 0.05), *((path, 0.05) for path in self.options.more)]
        recordings += [(self.options.lidar, 0.2)] * bool(self.options.lidar)
        print_table(
            "Recording | Own returns left out, % | Mesh that is an obstacle, %",
            ([path, *numbers_of("own-returns", path, voxel)] for path, voxel in recordings),
        )

    def scaling(self) -> None:
        print(study("scaling", self.depth, 0.02))

    def polygons(self) -> None:
        print(study("polygons", BUILD / "polygons", 4))

    def teams(self) -> None:
        print(study("teams"))


TABLES = [
    Tables.peers,
    Tables.loop,
    Tables.command,
    Tables.kernels,
    Tables.sweeps,
    Tables.labels,
    Tables.lidar,
    Tables.planning,
    Tables.scaling,
    Tables.accuracy,
    Tables.uncertainty,
    Tables.polygons,
    Tables.teams,
]


def main() -> None:
    tables = {table.__name__: table for table in TABLES}
    parser = argparse.ArgumentParser(prog="./run bench", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=tables, default=list(tables))
    parser.add_argument("--depth", type=Path, help="in the 3DMatch layout; by default the room")
    parser.add_argument("--views", type=Path, help="other frames of that scene, to score against")
    parser.add_argument("--lidar", type=Path, help="a SemanticKITTI sequence")
    parser.add_argument("--more", type=Path, nargs="+", default=[], help="others, for planning")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--open3d", action="append", required=True, help="a Python that has it")
    parser.add_argument("--vdbfusion", help="a Python that has it")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        for name in options.only:
            tables[name](Tables(options, Path(scratch)))
            sys.stdout.flush()


if __name__ == "__main__":
    main()
