"""A container's CPU quota, which Linux keeps in control groups and leaves out of the count of cores."""

import contextlib
import functools
import math
import os
import re
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

# How mountinfo writes a space in a path.
_OCTAL_ESCAPE = re.compile(r"\\([0-7]{3})")
# The files that hold a quota and its period, by the type of file system: cgroup v1 and v2.
_QUOTA_FILES = {"cgroup": ("cpu.cfs_quota_us", "cpu.cfs_period_us"), "cgroup2": ("cpu.max",)}


@functools.cache
def quota_cores(process: Path = Path("/proc/self")) -> int | None:
    """The tightest quota of the process's group and the groups above it, rounded up to whole cores, or None."""
    quotas = []
    with contextlib.suppress(OSError, ValueError):
        for folder, files in _groups(process):
            # A group without a quota has no such file, or says "max" or -1.
            with contextlib.suppress(OSError, ValueError):
                quota, period = map(int, " ".join((folder / file).read_text() for file in files).split())
                if quota > 0 and period > 0:
                    quotas.append(math.ceil(quota / period))
    return min(quotas, default=None)


def _groups(process: Path) -> Iterator[tuple[Path, tuple[str, ...]]]:
    """The folder and the quota's file names of each group that holds the process and can be seen from here."""
    paths = {}
    for line in os.fsdecode((process / "cgroup").read_bytes()).splitlines():
        _, controllers, path = line.split(":", 2)
        if not controllers or "cpu" in controllers.split(","):
            paths["cgroup" if controllers else "cgroup2"] = PurePosixPath(path)
    for line in os.fsdecode((process / "mountinfo").read_bytes()).splitlines():
        mount, _, file_system = line.partition(" - ")
        if (kind := file_system.partition(" ")[0]) in paths:
            root, top = (_OCTAL_ESCAPE.sub(lambda code: chr(int(code[1], 8)), path) for path in mount.split()[3:5])
            # A container sees its own group at the top of the mount, whatever the host calls it.
            own = paths[kind].relative_to(root) if paths[kind].is_relative_to(root) else PurePosixPath()
            yield from ((Path(top, group), _QUOTA_FILES[kind]) for group in (own, *own.parents))
