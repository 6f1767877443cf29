"""report.html: one page that opens offline, drawn from a stored folder alone."""

from cosim.views.report.campaign import write_campaign_report
from cosim.views.report.run import write_run_report

__all__ = ["write_campaign_report", "write_run_report"]
