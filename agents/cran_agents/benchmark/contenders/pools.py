"""Recognising which run folders are training seeds of one method, so that they share a row of the summary."""

import os
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from cran_agents.benchmark.contenders.contender import Contender
from cran_agents.benchmark.contenders.digests import digest_of
from cran_agents.benchmark.contenders.kinds import TrainedPolicy
from cran_agents.learned.checkpoints import catalog


def group_run_folders(contenders: Sequence[Contender]) -> list[Contender]:
    """Give one group to the run folders that differ only by training seed, or also by the V that they run at.

    So runs/ppo-1 and runs/ppo-2 become the group "runs/ppo-*". A folder that the user has renamed is left alone.
    """
    groups: dict[str, str] = {}
    for labels in _labels_by_method(contenders):
        if len(labels) == 1:
            continue
        group = os.path.commonprefix(labels) + "*"  # noqa: RUF071 (by character, on purpose)
        if group == "*" or group in groups.values():
            group = f"{labels[0]} and {len(labels) - 1} more"
        groups |= dict.fromkeys(labels, group)
    return [replace(each, group=groups.get(each.label, each.group)) for each in contenders]


def _labels_by_method(contenders: Sequence[Contender]) -> list[list[str]]:
    """For each training method, the labels of its run folders. A second copy of a seed is not a sample of its own."""
    methods: dict[str, dict[tuple[int, float | None], str]] = defaultdict(dict)
    for contender in contenders:
        if not isinstance(contender, TrainedPolicy) or catalog.is_shipped(contender.source):
            continue
        folder = contender.source
        if contender.label != Path(folder).as_posix():
            continue
        run = catalog.describe_run(folder)
        method = run.method if contender.V is None else _method_at_any_V(folder)
        methods[method].setdefault((run.training_seed, contender.V), contender.label)
    return [list(labels.values()) for labels in methods.values()]


def _method_at_any_V(folder: str) -> str:
    """A hash of how a run was trained, apart from its seed and its scenario's V."""
    record = catalog.record_of(folder)
    recipe = record.settings.model_dump_json(exclude={"seed"})
    return digest_of([recipe, record.finished, record.trained_scenario | {"V": None}])
