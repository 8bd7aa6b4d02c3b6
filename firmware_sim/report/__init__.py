"""The report of a run, and the templates of all reports. Each is one HTML page that needs no other file."""

from firmware_sim.report.page import write_report

__all__ = ["write_report"]
