import pytest

from cran_gym.compiled import threads
from cran_gym.compiled.quota import quota_cores

V1, V2 = "cgroup cgroup rw,cpu,cpuacct", "cgroup2 cgroup2 rw"


def v1(folder, quota):
    return {f"{folder}/cpu.cfs_quota_us": quota, f"{folder}/cpu.cfs_period_us": "100000"}


@pytest.mark.parametrize(
    ("kind", "groups", "root", "files", "cores"),
    [
        (V2, "0::/", "/", {"cpu.max": "200000 100000"}, 2),
        (V2, "0::/", "/", {"cpu.max": "5000 100000"}, 1),
        (V2, "0::/", "/", {"cpu.max": "max 100000"}, None),
        (V2, "0::/a/b/c", "/", {"a/cpu.max": "250000 100000", "a/b/cpu.max": "8 1", "a/b/c/cpu.max": "max 1"}, 3),
        (V2, "0::/a/b", "/", {"a/cpu.max": "8 1", "a/b/cpu.max": "4 1", "other/cpu.max": "1 1"}, 4),
        (V2, "0::/", "/", {"cpu.max": ""}, None),
        (V2, "nonsense", "/", {}, None),
        (V1, "5:cpuset:/other\n4:cpu,cpuacct:/docker/x", "/docker/x", v1(".", "150000"), 2),
        (V1, "4:cpu,cpuacct:/pod/x/job\n0::/", "/pod/x", v1(".", "600000") | v1("job", "300000"), 3),
        (V1, "4:cpu:/slurm/job\n3:cpuset:/other", "/", v1("slurm", "400000") | v1("slurm/job", "-1"), 4),
        (V1, "4:cpu:/", "/docker/x", v1(".", "100000"), 1),
        (V1, "4:cpu:/", "/", v1(".", "-1"), None),
    ],
)
def test_the_quota_is_the_tightest_of_the_groups_that_hold_the_process(tmp_path, kind, groups, root, files, cores):
    top = tmp_path / "control groups"
    for name, text in files.items():
        (top / name).parent.mkdir(parents=True, exist_ok=True)
        (top / name).write_text(f"{text}\n")
    escaped = str(top).replace(" ", r"\040")
    (tmp_path / "cgroup").write_text(f"{groups}\n")
    (tmp_path / "mountinfo").write_text(
        f"1 0 8:1 / / rw - ext4 sda rw\n2 1 0:2 {root} {escaped} rw master:1 - {kind}\n"
    )
    assert quota_cores(tmp_path) == cores


def test_a_system_without_control_groups_has_no_quota(tmp_path):
    assert quota_cores(tmp_path) is None


@pytest.mark.parametrize(("quota", "cores"), [(None, 8), (3, 3), (20, 8)])
def test_the_usable_cores_keep_to_the_quota(monkeypatch, quota, cores):
    monkeypatch.setattr(threads.os, "sched_getaffinity", lambda _: range(8), raising=False)
    monkeypatch.setattr(threads, "quota_cores", lambda: quota)
    assert threads.usable_cores() == cores
