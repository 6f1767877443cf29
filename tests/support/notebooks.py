"""Cells in a real kernel."""

import os

from nbclient import NotebookClient

from tests import ROOT


def execute(notebook, folder, **options):
    """The notebook, with its outputs. Its kernel has this Python and this cosim."""
    variables = os.environ | {"PYTHONPATH": str(ROOT), "IPYTHONDIR": str(folder / ".ipython")}
    client = NotebookClient(notebook, timeout=900, startup_timeout=300, **options)
    return client.execute(cwd=str(folder), env=variables)


def shown(cell, kind):
    return [output.data[kind] for output in cell.outputs if kind in output.get("data", {})]


def printed(cell):
    return "".join(output.text for output in cell.outputs if output.output_type == "stream")
