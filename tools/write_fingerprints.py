"""Rewrites tests/system/fingerprints.json, for a change that is meant to move results.

Run it from the project's root: python -m tools.write_fingerprints
"""

import json
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.support.fingerprints import CASES, STORE, fingerprint

if __name__ == "__main__":
    lines = []
    for case in CASES:
        with TemporaryDirectory() as folder:
            lines.append(f"{json.dumps(case)}: {json.dumps(fingerprint(case, Path(folder)))}")
    STORE.write_text("{\n" + ",\n".join(lines) + "\n}\n")
