"""The commands of a page of the manual, and the output that it shows for them."""

import re
import subprocess
from typing import NamedTuple

_BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.DOTALL | re.MULTILINE)
_NEXT = "== next step =="


class Step(NamedTuple):
    script: str
    shown: str = ""


def blocks(page):
    """The language and the text of each fenced block."""
    return _BLOCK.findall(page.read_text("utf-8"))


def steps(page):
    """A step for each block of shell or Python. A block of text is the last step's output."""
    found = []
    for language, text in blocks(page):
        if language == "text":
            assert not found[-1].shown
            found[-1] = found[-1]._replace(shown=text)
        else:
            found.append(Step({"sh": text, "python": f"python - <<'PY'\n{text}PY\n"}[language]))
    return found


def follow(steps, folder, env):
    """Run them in one shell, as a reader would. Returns what each printed."""
    script = f"echo '{_NEXT}'\n".join(step.script for step in steps)
    done = subprocess.run(
        ["bash", "-ec", script], cwd=folder, env=env, capture_output=True, encoding="utf-8"
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout.split(f"{_NEXT}\n")


def is_excerpt(shown, printed):
    """Whether these lines follow each other in the output. A line `...` stands for any lines."""
    lines = [r"(?:.*\n)*?" if x == "..." else re.escape(x + "\n") for x in shown.splitlines()]
    return re.search("^" + "".join(lines), printed, re.MULTILINE) is not None
