"""What a method's or scenario's numbers come from, beyond the name and state that its key holds."""

import functools
import hashlib
import platform
from collections.abc import Mapping
from importlib import metadata
from pathlib import Path

import attrs

from mtframe._runtime.libraries import mtframe_roots

LIST = "list "  # begins the digest of a list
_ABSENT, _UNSTEADY = "absent", "changed during the run"


@attrs.frozen
class Sources:
    """Digests, by name: of the user's `code` with the values that it uses, of `files`, and of `libraries`.

    Other code or files mean other numbers, while other libraries only might. A digest is None for what the
    run itself writes to, such as a log or a cache. Unless they `are_whole`, something else might matter too.
    """

    code: Mapping[str, str | None] = attrs.Factory(dict)
    files: Mapping[str, str | None] = attrs.Factory(dict)
    libraries: Mapping[str, str] = attrs.Factory(dict)
    are_whole: bool = True

    @property
    def are_the_users(self) -> bool:
        return bool(self.code or self.files)

    def changed_since(self, stored: "Sources") -> list[str]:
        """The names of the code and files that are not as they were."""
        files = {path: self.files.get(path) or file_digest(path) for path in {**stored.files, **self.files}}
        changed = [path for path, now in files.items() if stored.files.get(path, _ABSENT) not in (None, now)]
        # New code can be reached only through code that has changed.
        return changed + [
            name for name, then in stored.code.items() if then not in (None, self.code.get(name))
        ]

    def continuing(self, stored: "Sources") -> "Sources":
        """With all that earlier runs of the same code have learnt."""
        code, files = {**self.code, **stored.code}, {**self.files, **stored.files}
        return Sources(code, files, self.libraries, self.are_whole and stored.are_whole)

    def without_scratch(self, before: "Sources", after: "Sources") -> "Sources":
        """Less the values that running the code has changed."""
        scratch = {name: None for name, digest in before.code.items() if after.code.get(name) != digest}
        # A list that grows is a log. Anything else may hold settings beside its cache.
        are_logs = all(str(before.code[name]).startswith(LIST) for name in scratch)
        return attrs.evolve(self, code={**self.code, **scratch}, are_whole=self.are_whole and are_logs)

    def with_files(self, opened: Mapping[str, str | None]) -> "Sources":
        files = dict(self.files)
        for path, digest in opened.items():
            known = files.setdefault(path, digest)
            if known != digest:
                files[path] = None if None in (known, digest) else _UNSTEADY
        return attrs.evolve(self, files=files)


def digests_of(opened: Mapping[str, bool]) -> dict[str, str | None]:
    """For `Sources.with_files`, from `opened_files`."""
    return {path: None if written else file_digest(path) for path, written in opened.items()}


def file_digest(path: str | Path) -> str:
    try:
        if not Path(path).is_file():
            return _ABSENT
        with Path(path).open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()[:16]
    except (OSError, ValueError):
        return _ABSENT


def package_digest(*folders: Path) -> str:
    """Of all the Python files in some folders."""
    digests = sorted(file_digest(path) for folder in folders for path in folder.rglob("*.py"))
    return hashlib.sha256("".join(digests).encode()).hexdigest()[:16]


def library_versions() -> dict[str, str]:
    """Those of the libraries that every number depends on."""
    versions = {name: metadata.version(name) for name in ("numpy", "scipy", "statsmodels")}
    return versions | {"python": platform.python_version()}


@functools.cache
def software() -> dict[str, str]:
    """As `library_versions`, with mtframe by its code, since a clone can change under one version."""
    return library_versions() | {"mtframe": package_digest(*mtframe_roots())}
