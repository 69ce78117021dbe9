"""Rows that wait in files beside the journal, because another program had the journal locked."""

import contextlib
import json
import os
from pathlib import Path

from feedctl.files import write_whole

FORMAT = 1
Row = tuple[str, str, str, str, str, str | None]  # the journal's columns after `id`


class Spool:
    def __init__(self, journal: Path) -> None:
        self._folder, self._prefix = journal.parent, f"{journal.name}.waiting-"

    def add(self, row: Row) -> None:
        path = self._folder / f"{self._prefix}{os.urandom(6).hex()}"
        write_whole(path, json.dumps({"format": FORMAT, "row": row}))
        with contextlib.suppress(FileNotFoundError):  # another process has already moved it in
            path.chmod(0o660)

    def rows(self) -> dict[Path, Row]:
        """Oldest first. A file that cannot be read is left where it is."""
        found: dict[Path, Row] = {}
        for path in self._folder.glob(f"{self._prefix}*"):
            with contextlib.suppress(OSError, ValueError):
                match json.loads(path.read_bytes()):
                    case {"format": version, "row": [str(), str(), str(), str(), str(), _] as row} if (
                        version == FORMAT
                    ):
                        found[path] = tuple(row)
        return dict(sorted(found.items(), key=lambda item: item[1][0]))
