"""Text from users' files must not steer the terminal."""

import pickle
import subprocess
import sys
import warnings

import pytest

import cosim
from cosim import CosimWarning, InputError, RunError
from cosim.cli import main
from cosim.cli.commands import doctor
from cosim.errors import warn
from tests.support.networks import write_config, write_grid_network
from tests.support.runs import command, messages

RAW = "\x1b]0;title\x07\x9b2J\r\x08\x7f\u202e\u2066\u200f"
SHOWN = r"\x1b]0;title\x07\x9b2J\r\x08\x7f\u202e\u2066\u200f"


@pytest.mark.parametrize("kind", [InputError, RunError, CosimWarning])
def test_controls_are_spelled_out_once_and_other_text_is_kept(kind):
    kept = "Café 東京 می\u200cرود C:\\runs\n\tnext line"
    error = pickle.loads(pickle.dumps(kind(RAW + kept)))
    assert (type(error), str(error)) == (kind, SHOWN + kept)


def test_pythons_errors_and_warnings_are_printable(tmp_path):
    (tmp_path / "s.csv").write_text("id,x,y\na\x1b[2J,0,0\na\x1b[2J,90,0")
    with pytest.raises(InputError, match=r"the id 'a\\x1b\[2J' is taken"):
        cosim.run(cosim.Scenario(sites={"file": tmp_path / "s.csv"}))
    with pytest.warns(CosimWarning) as caught:
        warn(RAW)
    assert messages(caught) == [SHOWN]


@pytest.mark.filterwarnings("default")
def test_the_command_spells_out_what_libraries_say(monkeypatch, capsys):
    def execute(arguments):
        warnings.warn(RAW, stacklevel=1)
        raise OSError(RAW)

    monkeypatch.setattr(doctor, "execute", execute)
    assert main(["doctor"]) == 1
    assert capsys.readouterr().err == f"cosim: warning: {SHOWN}\ncosim: error: {SHOWN}\n"
    with pytest.raises(SystemExit):
        main(["doctor", RAW])
    assert capsys.readouterr().err.endswith(f"unrecognized arguments: {SHOWN}\n")


def test_the_traceback_of_a_bug_is_printable():
    script = (
        "from cosim.cli import main\nfrom cosim.cli.commands import doctor\n"
        f"def execute(arguments): raise ValueError({RAW!a})\n"
        "doctor.execute = execute\nmain(['doctor'])"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 1
    assert done.stderr.startswith("Traceback") and done.stderr.endswith(f"ValueError: {SHOWN}\n")


@pytest.mark.slow
@pytest.mark.parametrize("backend", ["libsumo", "traci"])
def test_what_sumo_quotes_is_printable(backend, tmp_path):
    write_grid_network(tmp_path)
    routes = '<vehicle id="v" depart="0"><route edges="a&#x9b;2J&#x202e;"/></vehicle>'
    config = write_config(tmp_path, routes, '<end value="5"/>')
    done = command("run", config, "--set", f"mobility.backend={backend}", cwd=tmp_path)
    assert r"a\x9b2J\u202e" in done.stderr
    assert not {"\x9b", "\u202e"} & set(done.stdout + done.stderr)
