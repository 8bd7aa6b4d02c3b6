"""The radio link, the ground receiver and the reports."""
