"""The map that the node keeps, and its files."""

import shutil
import threading
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import gpblox
from gpblox._core import _guard_outputs
from gpblox._messages.sensor import Say

from gpblox_ros.settings import Settings
from gpblox_ros.shapes import Shape, shapes_in

OF_EXECUTION = ("backend", "threads", "memory_mib", "leaf_update", "cuda_solver", "cache_mib")


def add_missing(mapper: gpblox.Mapper, fixtures: Iterable[Shape]) -> None:
    known = set(map(repr, mapper.fixtures().values()))
    for fixture in fixtures:
        if repr(fixture) not in known:
            mapper.add_fixture(fixture)


class Atlas:
    """`mapper` is replaced when a map is loaded, so take it anew for each piece of work."""

    def __init__(self, settings: Settings, note: Say) -> None:
        self._note = note
        general, team = self._general, self._team = settings.map, settings.team
        _guard_outputs([general.save_path, team.state_path], [general.config_file])
        names = ("voxel_size_m", "scene", "backend", "threads", "memory_mib")
        given = {name: value for name in names if (value := getattr(general, name))}
        if general.is_flat and {sensor.kind for sensor in settings.sensors.values()} == {"scan"}:
            given["dimensions"] = 2
        self._fixtures = [one for text in general.fixtures for one in shapes_in(text, "fixtures")]
        self._use(gpblox.Mapper(config=general.config_file or None, **given))
        usual = gpblox.Mapper(backend="cpu").config
        config = self.mapper.config.items()
        self._asked = {
            name: value for name, value in config if name in given or value != usual[name]
        }
        # While it is held the map stands still, so that its files and its digest are of one moment.
        self.changing = threading.Lock()
        # A map of an earlier run that this one does not carry on.
        self._spares = general.load_path != general.save_path

        # A state has all that its map has, and also knows who saw it.
        has_state = bool(team.state_path) and Path(team.state_path).exists()
        is_first_start = (
            general.load_path == general.save_path and not Path(general.load_path).exists()
        )
        if general.load_path and not is_first_start:
            loaded = self._read(general.load_path)
            self._use(gpblox.Mapper(**loaded.config) if has_state else loaded)
            add_missing(self.mapper, loaded.fixtures().values())
        self.robot: gpblox.Robot | None = None
        if team.id >= 0:
            self.robot = gpblox.Robot(
                self.mapper,
                team.id,
                credibility=team.credibility,
                max_message_bytes=team.max_message_bytes,
                team=team.members,
                paced=True,
                shares_clock=team.shares_clock,
            )
            if has_state:
                self.robot.load_state(team.state_path)

    def _use(self, mapper: gpblox.Mapper) -> None:
        add_missing(mapper, self._fixtures)
        self.mapper = mapper
        self.voxel_size_m: float = mapper.config["voxel_size_m"]
        self.is_flat: bool = mapper.config["dimensions"] == 2

    def _read(self, path: str) -> gpblox.Mapper:
        execution: dict[str, Any] = {name: self.mapper.config[name] for name in OF_EXECUTION}
        loaded = gpblox.Mapper.load(path, **execution)
        for name, value in self._asked.items():
            if loaded.config[name] != value:
                raise gpblox.InputError(
                    f"{path}: its {name} is {loaded.config[name]}, not {value}; leave that unset"
                )
        return loaded

    def add(self, batch: gpblox.Batch) -> None:
        with self.changing:
            (self.robot or self.mapper).add(batch)

    def require_alone(self, what: str, instead: str) -> None:
        if self.robot:
            raise gpblox.InputError(f"the team cannot follow if one robot {what}; {instead}")

    def load(self, path: str) -> str:
        """This and save() return the digest of the file."""
        self.require_alone("loads a map", "start it with load_path")
        loaded = self._read(self._path_or_own(path))
        digest = loaded.digest()
        self._use(loaded)
        return digest

    def save(self, path: str) -> str:
        path = self._path_or_own(path)
        _guard_outputs([path, self._team.state_path], [self._general.config_file])
        with self.changing:
            self._write(path)
            return self.mapper.digest()

    def save_own_files(self) -> list[str]:
        """Returns the paths written. If one fails, the other is still tried."""
        paths = []
        with self.changing:
            try:
                if self._general.save_path and self.mapper.info()["points"]:
                    self._write(self._general.save_path)
                    paths.append(self._general.save_path)
            finally:
                if self.robot and self._team.state_path:
                    self.robot.save_state(self._team.state_path)
                    paths.append(self._team.state_path)
        return paths

    def _write(self, path: str) -> None:
        if path == self._general.save_path and self._spares and Path(path).is_file():
            spare = Path(path + ".previous")
            try:
                shutil.copyfile(path, spare)
            except OSError as error:
                raise gpblox.FileError(f"{spare}: cannot keep the earlier map: {error}") from error
            self._note(f"the earlier {path} is kept as {spare}; give it as load_path to carry on")
        self.mapper.save(path)
        self._spares = self._spares and path != self._general.save_path

    def _path_or_own(self, path: str) -> str:
        if not (path or self._general.save_path):
            raise gpblox.InputError("give a path, as the node has no save_path")
        return str(Path(path).expanduser()) if path else self._general.save_path
