"""The radio link, the ground receiver, boards, qualification, sweeps and reports."""
