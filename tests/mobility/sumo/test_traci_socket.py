"""The TraCI connection: to this run's SUMO, whatever else is set or running."""

import os
import socket
import subprocess
import sys
import time
from contextlib import ExitStack

import pytest

import cosim
from cosim import RunError
from cosim.mobility.sumo import traci_socket
from cosim.mobility.sumo.install import environment, program
from cosim.mobility.sumo.launch import child_process
from tests.support.cities import frames_of, loaded, source_of
from tests.support.runs import command


@pytest.mark.slow
@pytest.mark.parametrize("backend", ["libsumo", "traci"])
@pytest.mark.parametrize("variable", ["LIBSUMO_AS_TRACI", "LIBTRACI_AS_TRACI"])
def test_variables_that_swap_traci_change_nothing(variable, backend, grid_config, tmp_path):
    settings = ["--set", "duration_s=20", "--set", f"mobility.backend={backend}"]
    done = command(
        "run", grid_config, *settings, "--out", tmp_path, env=os.environ | {variable: "1"}
    )
    assert done.returncode == 0, done.stderr
    assert "as traci" not in done.stdout and "falling back" not in done.stderr
    expected = cosim.run(loaded(grid_config, duration_s=20)).policies
    assert cosim.load_results(tmp_path).policies == expected


def test_a_script_may_have_imported_libsumo_as_traci(grid_config, tmp_path):
    script = f"""if True:
        import os, pathlib, traci, cosim
        from cosim.mobility.choice import make_source
        chosen = cosim.load_scenario({str(grid_config)!r}, {{"mobility.backend": "traci"}})
        with make_source(chosen.traffic, pathlib.Path({str(tmp_path)!r})).start(0) as traffic:
            assert len(list(traffic.frames)) == 200
        assert traci.isLibsumo() and os.environ["LIBSUMO_AS_TRACI"]"""
    variables = os.environ | {"LIBSUMO_AS_TRACI": "quiet"}
    subprocess.run([sys.executable, "-c", script], env=variables, check=True, timeout=300)


def connect_once_open(port):
    for _ in range(6000):
        try:
            return socket.create_connection(("127.0.0.1", port))
        except ConnectionRefusedError:
            time.sleep(0.01)
    raise AssertionError("SUMO did not listen")


def assert_port_is_named(config, folder):
    with pytest.raises(RunError, match="another program took its TraCI port"):
        frames_of(config, folder / "ours", mobility__backend="traci")


def test_the_port_is_closed_once_connected(grid_config, tmp_path, monkeypatch):
    port = traci_socket.getFreeSocketPort()
    monkeypatch.setattr(traci_socket, "getFreeSocketPort", lambda: port)
    source = source_of(grid_config, tmp_path, mobility__backend="traci")
    with source.start(0), pytest.raises(ConnectionRefusedError):
        socket.create_connection(("127.0.0.1", port))


@pytest.mark.slow
@pytest.mark.parametrize("stays", [True, False])
def test_a_client_that_comes_first_fails_the_run(stays, grid_config, tmp_path, monkeypatch):
    connect = traci_socket._connect
    with ExitStack() as stack:

        def come_second(port, *arguments):
            first = stack.enter_context(connect_once_open(port))
            if not stays:
                first.close()
            return connect(port, *arguments)

        monkeypatch.setattr(traci_socket, "_connect", come_second)
        monkeypatch.setattr(traci_socket, "_CONNECT_WAIT_S", 1)
        assert_port_is_named(grid_config, tmp_path)


def test_a_silent_server_on_the_port_fails_the_run(grid_config, tmp_path, monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as server:
        monkeypatch.setattr(traci_socket, "getFreeSocketPort", lambda: server.getsockname()[1])
        assert_port_is_named(grid_config, tmp_path)


def test_another_sumo_on_the_port_is_not_taken_for_ours(grid_config, tmp_path, monkeypatch):
    port = traci_socket.getFreeSocketPort()
    connect = traci_socket._connect
    other = [program("sumo"), "-c", str(grid_config), "--remote-port", str(port)]
    with child_process(other, tmp_path / "other.log", environment()):
        monkeypatch.setattr(traci_socket, "_connect", lambda _, *rest: connect(port, *rest))
        assert_port_is_named(grid_config, tmp_path)
