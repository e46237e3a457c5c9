"""Fetch the outside instances from their public homes: `make data`. Exits 1 if any is missing.

Each set is one archive. A file is known by its digest, which is the first half of the SHA-256 of
its content without gzip, so its place and its name in the archive do not matter.
"""

import gzip
import hashlib
import sys
import tarfile
import zlib
from contextlib import suppress
from http.client import HTTPException
from pathlib import Path
from urllib.request import urlopen

from support import DATA, reference

SETS = ["pglib", "knapsack", "mibs", "bilevellib", "pricing"]
SECONDS_OF_SILENCE = 60
DAMAGED = (OSError, EOFError, zlib.error)


def unzipped(data):
    with suppress(*DAMAGED):
        return gzip.decompress(data)
    return data


def digest(data):
    return hashlib.sha256(unzipped(data)).hexdigest()[:32]


def fetch(source, home):
    """Write each file that is absent or differs. Return the names still lacking, and why."""
    wanted = {}
    for name, facts in source["files"].items():
        path = home / source["folder"] / name
        if not path.exists() or digest(path.read_bytes()) != facts["digest"]:
            wanted.setdefault(facts["digest"], []).append(path)
    cause = "no file in the archive has the right digest"
    try:
        for data in _members(source["archive"]) if wanted else ():
            for path in wanted.get(found := digest(data), ()):
                _write(path, unzipped(data))
            wanted.pop(found, None)
            if not wanted:
                break
    except (*DAMAGED, HTTPException, tarfile.TarError) as error:
        cause = str(error)
    return sorted(path.name for paths in wanted.values() for path in paths), cause


def _members(url):
    with (
        urlopen(url, timeout=SECONDS_OF_SILENCE) as stream,
        tarfile.open(fileobj=stream, mode="r|gz") as archive,
    ):
        yield from (archive.extractfile(member).read() for member in archive if member.isfile())


def _write(path: Path, data):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(gzip.compress(data) if path.suffix == ".gz" else data)


def main(sources, home):
    failures = 0
    for name, source in sources.items():
        lacking, cause = fetch(source, home)
        print(f"{name}: {len(source['files']) - len(lacking)} of {len(source['files'])} files")
        if lacking:
            print(f"  Could not get {', '.join(lacking)} from {source['archive']}: {cause}.")
            failures += 1
    return min(failures, 1)


if __name__ == "__main__":
    sys.exit(main({name: reference(name) for name in SETS}, DATA))
