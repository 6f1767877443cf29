"""The CPU quota of a container or a batch job."""

import os

import pytest

from cosim._io import cgroups
from cosim._io.threads import usable_cores


def version_1(group, quota_us):
    return {f"cpu/{group}/cpu.cfs_quota_us": quota_us, f"cpu/{group}/cpu.cfs_period_us": 50_000}


@pytest.mark.parametrize(
    ("membership", "files", "cores"),
    [
        ("0::/", {"cpu.max": "300000 100000"}, 3),
        ("0::/", {"cpu.max": "250000 100000"}, 3),
        ("0::/", {"cpu.max": "10000 100000"}, 1),
        ("0::/", {"cpu.max": "9900000 100000"}, 12),
        ("0::/", {"cpu.max": "max 100000"}, 12),
        ("0::/a/b", {"a/cpu.max": "200000 50000", "a/b/cpu.max": "max 100000"}, 4),
        ("0::/a/b", {"a/cpu.max": "700000 100000", "a/b/cpu.max": "500000 100000"}, 5),
        ("0::/a", {"a/cpu.max": "max 100000", "other/cpu.max": "200000 100000"}, 12),
        ("3:cpu,cpuacct:/a/b\n0::/", version_1("a", 300_000) | version_1("a/b", -1), 6),
        ("3:cpuacct,cpu:/docker/hidden", version_1(".", 100_000), 2),
        ("4:cpuset:/a\n3:cpu:/b", version_1("a", 100_000) | version_1("b", -1), 12),
        ("0::/", {"cpu.max": ""}, 12),
        (None, {}, 12),
    ],
)
def test_the_least_quota_above_us_limits_the_cores(membership, files, cores, tmp_path, monkeypatch):
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    if membership:
        (tmp_path / "own").write_text(f"{membership}\n")
    monkeypatch.setattr(cgroups, "_ROOT", tmp_path)
    monkeypatch.setattr(cgroups, "_MEMBERSHIP", tmp_path / "own")
    monkeypatch.setattr(os, "sched_getaffinity", lambda process: set(range(12)))
    assert usable_cores() == cores
