"""runners/container.sh, against a stand-in that records what an engine is asked to do.

tools/check_image.sh builds and runs the image itself.
"""

import json
import os
import pty
import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests import ROOT

CALLER = f"{os.getuid()}:{os.getgid()}"
ENGINE = """#!{python} -S
import json, pathlib, shutil, sys
if sys.argv[1] in ("--version", "info"):
    sys.exit(print({version!r} if sys.argv[1] == "--version" else {info!r}))
with open({log!r}, "a") as log:
    print(json.dumps(sys.argv[1:]), file=log)
if sys.argv[1] == "build" and pathlib.Path(sys.argv[-1], "proxy-ca.pem").exists():
    shutil.copytree(sys.argv[-1], {log!r} + "-context")
print("output of", sys.argv[1])
sys.exit({exits!r}.get(sys.argv[1], 0))
"""


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "my work").mkdir()
    return (tmp_path / "my work").resolve()


@pytest.fixture
def container(tmp_path, folder):
    def call(
        *arguments,
        version="Docker version 27",
        info="[name=seccomp]",
        exits=(),
        streams=(),
        **variables,
    ):
        engine, log = tmp_path / "engine", tmp_path / "calls"
        answers = {"version": version, "info": info, "exits": dict(exits)}
        engine.write_text(ENGINE.format(python=sys.executable, log=str(log), **answers))
        engine.chmod(0o755)
        log.write_text("")
        own = {"PATH": os.environ["PATH"], "HOME": str(tmp_path), "COSIM_ENGINE": str(engine)}
        line = [ROOT / "runners/container.sh", *arguments]
        piped = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE) | dict(streams)
        done = subprocess.run(line, cwd=folder, env=own | variables, text=True, **piped)
        return done, [json.loads(call) for call in log.read_text().splitlines()]

    return call


def values(line, option):
    return [line[place + 1] for place, word in enumerate(line) if word == option]


@pytest.mark.parametrize(
    "arguments",
    [
        ["run", "a b.toml", "--set", 'policies=["optimal", "cellular"]', "--out", "runs/*"],
        ["sweep", "campaign.toml", "--out=runs/campaign"],
    ],
)
def test_it_builds_and_then_runs_the_command_as_given(arguments, container, folder):
    done, (build, run) = container(*arguments, exits={"run": 2})
    assert build == ["build", "--tag", "d2d-cosim", str(ROOT)]
    assert run[run.index("d2d-cosim") + 1 :] == arguments
    assert values(run, "--volume") == [f"{folder}:{folder}"]
    assert values(run, "--workdir") == [str(folder)]
    assert (done.returncode, done.stdout) == (2, "output of run\n")


@pytest.mark.parametrize(
    ("version", "info", "user", "namespace"),
    [
        ("Docker version 27", "[name=seccomp]", CALLER, []),
        ("Docker version 27", "[name=seccomp name=rootless]", "0:0", []),
        ("podman version 4", "false", CALLER, []),
        ("podman version 4", "true", CALLER, ["keep-id"]),
    ],
)
def test_the_user_is_the_one_that_maps_to_the_caller(version, info, user, namespace, container):
    _, (_, run) = container("run", version=version, info=info)
    assert (values(run, "--user"), values(run, "--userns")) == ([user], namespace)


def test_the_base_and_the_ca_bundle_reach_the_build_only(container, tmp_path):
    (tmp_path / "ca.pem").write_text("a certificate")
    _, (build, run) = container("run", COSIM_BASE="mirror/debian:12", PIP_CERT="../ca.pem")
    assert build[:-1] == ["build", "--tag", "d2d-cosim", "--build-arg", "BASE=mirror/debian:12"]
    context = tmp_path / "calls-context"
    assert (context / "proxy-ca.pem").read_text() == "a certificate"
    sources = [
        source
        for line in re.findall(r"^COPY (\w.*)", (context / "Dockerfile").read_text(), re.MULTILINE)
        for source in line.split()[:-1]
    ]
    assert "cosim" in sources and all(any(context.glob(source)) for source in sources)
    assert not Path(build[-1]).exists()
    assert "ca.pem" not in " ".join(run)


def test_a_missing_ca_bundle_is_named(container):
    done, calls = container("run", PIP_CERT="gone.pem")
    assert (done.returncode, calls) == (2, [])
    assert "PIP_CERT" in done.stderr and "gone.pem" in done.stderr


def test_the_image_needs_no_buildkit_and_gets_no_ca_bundle():
    text = (ROOT / "Dockerfile").read_text()
    assert set(re.findall(r"^[A-Z]+ +(--\w+)", text, re.MULTILINE)) == {"--from"}
    assert not re.search(r"<<|^# *syntax", text, re.MULTILINE)
    _, system, _, image = re.split(r"^FROM ", text, flags=re.MULTILINE)
    assert image.startswith("system\n")
    assert re.findall(r"^(?:COPY|ADD) (.*) \S+$", system + image, re.MULTILINE) == [
        "--from=dependencies /opt/cosim",
        "README.md constraints.txt pyproject.toml",
        *("cosim", "runners", "tools", "sumo_networks"),
    ]


@pytest.mark.parametrize("piped", [None, "stdin", "stdout", "stderr"])
def test_a_terminal_is_asked_for_only_if_nothing_is_piped(piped, container):
    ends = pty.openpty()
    streams = {name: ends[1] for name in ("stdin", "stdout", "stderr") if name != piped}
    _, (_, run) = container("run", streams=streams)
    for end in ends:
        os.close(end)
    assert ("--tty" in run, "--interactive" in run) == (piped is None, piped is None)


def test_the_window_gets_the_display_and_its_cookie(container, tmp_path):
    (tmp_path / ".Xauthority").touch()
    _, (_, run) = container("run", "--gui", DISPLAY=":5")
    assert values(run, "--env") == ["DISPLAY", "XAUTHORITY=/run/Xauthority"]
    assert f"{tmp_path}/.Xauthority:/run/Xauthority:ro" in values(run, "--volume")


def test_a_failed_build_runs_nothing(container):
    done, calls = container("run", exits={"build": 1})
    assert (done.returncode, [call[0] for call in calls]) == (1, ["build"])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "name a cosim command"),
        (["run", "--out", "../elsewhere"], "is outside"),
        (["run", "--out=../my work too"], "is outside"),
        (["run", "--out", "link/results"], "is outside"),
        (["run", "../scenario.toml"], "is outside"),
        (["run", "--gui"], "DISPLAY is not set"),
    ],
)
def test_refusals_come_before_the_build(arguments, message, container, folder):
    (folder / "link").symlink_to(folder.parent)
    done, calls = container(*arguments)
    assert (done.returncode, calls) == (2, [])
    assert message in done.stderr


def test_a_missing_engine_is_named(container, tmp_path):
    done, _ = container("run", COSIM_ENGINE=str(tmp_path / "absent"))
    assert done.returncode == 2
    assert "absent is not installed" in done.stderr
