from contextlib import ExitStack

import pytest

from firmware_sim.boards.board import Board
from firmware_sim.boards.example import example_board, firmware
from tests.firmware_sim.boards.benches import library_for


@pytest.fixture(scope="session")
def program():
    """The example firmware for this machine, with every codec."""
    return str(firmware(library_for("host")))


@pytest.fixture
def open_board():
    """Opens the example firmware of a target, or a board on a given transport, until the test ends."""
    with ExitStack() as stack:

        def open_one(where="host", **settings):
            transport = stack.enter_context(example_board(library_for(where))) if isinstance(where, str) else where
            return stack.enter_context(Board(transport, **settings))

        yield open_one


@pytest.fixture
def board(open_board):
    return open_board()
