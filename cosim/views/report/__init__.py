"""report.html: one page that opens offline, drawn from a stored folder alone."""

from cosim.views.report.run import write_run_report

__all__ = ["write_run_report"]
