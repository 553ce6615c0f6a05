"""Storing finished chunks in a folder whose manifest always says what they came from."""

from collections.abc import Mapping

from mtframe._compare.folder import Folder
from mtframe._compare.plan import Plan
from mtframe._compare.reconciling import BySetting
from mtframe._compare.replication import Finished
from mtframe._compare.sources import Sources


class Recorder:
    """`before` are the plan's sources before any plugin ran, and `opened` the files used since."""

    def __init__(
        self, folder: Folder, plan: Plan, before: BySetting, opened: Mapping[str, str | None]
    ) -> None:
        self._folder, self._before, self._opened = folder, before, dict(opened)
        self._unvisited = list(plan.settings)
        folder.write_manifest()

    def save(self, finished: Finished) -> None:
        sources = self._sources_after(finished)
        if sources != self._folder.sources[finished.setting]:
            self._folder = self._folder.with_sources({finished.setting: sources})
            self._folder.write_manifest()
        self._folder.save(finished.setting, finished.piece)

    def _sources_after(self, finished: Finished) -> dict[str, Sources]:
        """A plugin may read a file just once in a process, so all that any chunk opened counts for each."""
        self._opened = dict(Sources(files=self._opened).with_files(finished.files).files)
        sources = dict(self._folder.sources[finished.setting])
        own = [method for method in finished.piece.methods if sources[method].are_the_users]
        for setting in [each for each in self._unvisited if own and each.key == finished.setting]:
            self._unvisited.remove(setting)
            for method, now in setting.sources().items():
                sources[method] = sources[method].without_scratch(self._before[setting.key][method], now)
        return sources | {method: sources[method].with_files(self._opened) for method in own}
