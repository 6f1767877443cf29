"""The kernel cache only saves time: whatever happens to it, a kernel gives its result."""

import errno
import os
import tempfile
import threading
import zipfile

import numba
import pytest
from filelock import FileLock

import cosim
from cosim._jit import cache, compiler, status
from cosim._jit.kernels import compilers, kernel


def _tripled(number):
    return 3 * number


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(compiler, "cache_folder", lambda: tmp_path / "kernels")
    compiler._warn_once.cache_clear()
    return tmp_path / "kernels"


def is_loaded():
    """Whether a new process would take the kernel from the cache. Either way it must work."""
    tripled = kernel(_tripled)
    assert tripled(7) == 21
    return bool(tripled.stats.cache_hits)


def _with_unreadable_pickles(content, path):
    with zipfile.ZipFile(path) as archive:
        names = archive.namelist()
    with zipfile.ZipFile(path, "w") as archive:
        for name in names:
            archive.writestr(name, b"\x80\x05no pickle")
    return path.read_bytes()


@pytest.mark.parametrize(
    "damaged",
    [
        lambda content, path: b"",
        lambda content, path: content[: len(content) // 2],
        lambda content, path: content[:3000] + bytes(512) + content[3512:],
        _with_unreadable_pickles,
    ],
    ids=["empty", "cut off", "a block of zeros", "unreadable"],
)
def test_a_damaged_entry_is_compiled_again_and_replaced(damaged, folder):
    assert [is_loaded(), is_loaded()] == [False, True]
    (entry,) = folder.iterdir()
    entry.write_bytes(damaged(entry.read_bytes(), entry))
    assert [is_loaded(), is_loaded()] == [False, True]
    assert list(folder.iterdir()) == [entry]


def _no_space(*arguments, **options):
    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


def test_a_full_cache_gives_one_warning_and_leaves_nothing(folder, monkeypatch):
    monkeypatch.setattr(zipfile.ZipFile, "write", _no_space)
    with pytest.warns(cosim.CosimWarning, match="kernels .No space left on device") as warned:
        assert [is_loaded(), is_loaded()] == [False, False]
    assert len([one for one in warned if one.category is cosim.CosimWarning]) == 1
    assert list(folder.iterdir()) == []


def test_a_cache_that_cannot_be_made_is_named(folder):
    folder.write_text("a file")
    with pytest.warns(cosim.CosimWarning, match=f"written to {folder}"):
        assert not is_loaded()


def test_a_kernel_runs_though_numba_cannot_write_its_files(folder, monkeypatch):
    monkeypatch.setattr(os, "replace", _no_space)
    with pytest.warns(cosim.CosimWarning, match=f"written to {tempfile.gettempdir()} "):
        assert not is_loaded()


def test_a_kernel_runs_with_no_temporary_folder(monkeypatch, tmp_path):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "missing"))
    assert not is_loaded()


def test_a_kernel_runs_if_numba_never_asks_the_cache(folder):
    tripled = kernel(_tripled)
    del tripled.compile
    assert tripled(7) == 21
    assert not folder.exists()


def test_the_users_own_numba_code_keeps_its_cache():
    before = numba.config.CACHE_DIR, numba.config.CACHE_LOCATOR_CLASSES
    is_loaded()
    assert before == (numba.config.CACHE_DIR, numba.config.CACHE_LOCATOR_CLASSES)


def test_the_least_recently_used_entries_make_room(folder):
    is_loaded()
    (used,) = folder.iterdir()
    os.utime(used, (100, 100))
    for name, time_s in (("older.zip", 200), ("newer.zip", 300)):
        (folder / name).touch()
        os.truncate(folder / name, int(0.7 * cache._MAX_BYTES))
        os.utime(folder / name, (time_s, time_s))
    assert is_loaded()
    assert kernel(_tripled)(2.5) == 7.5
    assert sorted(path.name[:8] for path in folder.iterdir()) == ["_tripled"] * 2 + ["newer.zi"]


def test_a_kernel_that_another_has_claimed_is_awaited_and_a_helper_passes_it_over(folder):
    is_loaded()
    (entry,) = folder.iterdir()
    content = entry.read_bytes()
    entry.unlink()
    results = []
    waiting = threading.Thread(target=lambda: results.append(is_loaded()))
    with FileLock(entry.with_suffix(".lock")):
        compilers[kernel(_tripled)].compile_unless_claimed((numba.int64,))
        waiting.start()
        waiting.join(0.5)
        assert results == []
        assert not entry.exists()
        entry.write_bytes(content)
    waiting.join()
    assert results == [True]


def test_compiling_is_reported_and_loading_is_not(monkeypatch):
    told = []
    monkeypatch.setattr(status, "listeners", [lambda _: told.append(status.now_compiling())])
    assert [is_loaded(), is_loaded()] == [False, True]
    assert told == [f"{__name__}._tripled", ""]
