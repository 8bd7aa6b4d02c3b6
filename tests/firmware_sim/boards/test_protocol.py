"""The protocol over each transport, and over a line that damages bytes."""

import os
import socket
import subprocess
import sys
import tty
from contextlib import contextmanager

import pytest

import onboard
from firmware_sim.boards import protocol
from firmware_sim.boards.board import BoardFaultError
from firmware_sim.boards.protocol import Cause, Fault, Kind, Message, Unpacker, pack
from firmware_sim.boards.transports import Pipe, Serial, Tcp
from firmware_sim.link.transmit import Link
from tests.firmware_sim.boards.benches import encode_on, plan_for
from tests.support.scenes import scene

IMAGE = scene(40, 130)
HELLO = bytes.fromhex("b0ad 01 01 0100 04000000 2cc9 e8030000 9208c930")  # as in the docs


@contextmanager
def running(*command, **streams):
    with subprocess.Popen(command, **streams) as child:
        try:
            yield child
        finally:
            child.kill()


@pytest.fixture(params=["pipe", "tcp", "serial"])
def transport(request, program):
    if request.param == "pipe":
        yield Pipe([program])
    elif request.param == "tcp":
        with running(program, "--listen", "127.0.0.1:0", stdout=subprocess.PIPE, text=True) as child:
            yield Tcp("127.0.0.1", int(child.stdout.readline().rpartition(":")[2]))
    else:
        board_end, host_end = os.openpty()
        tty.setraw(host_end)
        with running(program, stdin=board_end, stdout=board_end):
            yield Serial(os.ttyname(host_end), 115_200)
        os.close(board_end)
        os.close(host_end)


def test_an_image_goes_through(open_board, transport):
    assert encode_on(open_board(transport), IMAGE) == onboard.encode(IMAGE)


@pytest.mark.parametrize(("fault", "finding"), [(Fault.RESET, "was reset"), (Fault.STALL, "stalled")])
def test_a_board_comes_back_after_a_fault(open_board, transport, fault, finding):
    board = open_board(transport)
    wide = scene(16, 2000)  # more than a line's buffers hold, so a stalled board is left with half a request
    board.start(plan_for(wide), 0, Link())
    board.inject(fault)
    with pytest.raises(BoardFaultError, match=finding):
        board.push(wide)
    board.restart()
    assert (board.resets == 0) == isinstance(transport, Pipe)  # a child is started anew
    assert encode_on(board, IMAGE) == onboard.encode(IMAGE)


def test_the_firmware_opens_a_serial_device(program, open_board):
    class Master(Pipe):
        def _connect(self, held):
            return host_end, host_end

    host_end, board_end = os.openpty()
    tty.setraw(board_end)
    with running(program, "--serial", os.ttyname(board_end)):
        assert encode_on(open_board(Master(["terminal"])), IMAGE) == onboard.encode(IMAGE)
    os.close(board_end)
    os.close(host_end)


class NoisyPipe(Pipe):
    """Flips the last bit of every so many messages, and puts noise before each."""

    def __init__(self, command, every, direction):
        super().__init__(command)
        self.every, self.direction, self.count = every, direction, 0

    def damaged(self, data, direction):
        self.count += direction == self.direction
        hit = direction == self.direction and self.count % self.every == 0
        return b"\xb0\xad\x01 boot: ok\xb0" + data[:-1] + bytes([data[-1] ^ hit])

    def write(self, data, patience):
        super().write(self.damaged(data, "out"), patience)

    def read(self, patience):
        unpacker = Unpacker()
        while not (message := unpacker.next()):
            unpacker.feed(super().read(60))
        return self.damaged(pack(message.kind, message.sequence, message.payload), "in")


@pytest.mark.parametrize("direction", ["out", "in"])
def test_a_damaged_message_is_sent_again_and_served_once(program, open_board, direction):
    board = open_board(NoisyPipe([program], 2, direction))
    assert encode_on(board, IMAGE) == onboard.encode(IMAGE)
    assert board.resent > 5


def test_a_line_that_damages_everything_is_given_up(program, open_board):
    with pytest.raises(onboard.SetupError, match="damaged 4 times"):
        open_board(NoisyPipe([program], 1, "out"))


def test_messages_are_found_however_the_bytes_are_cut():
    assert pack(Kind.HELLO, 1, protocol.HELLO.pack(1000)) == HELLO
    unpacker, found = Unpacker(), []
    for byte in b"\xb0" + HELLO[:5] + HELLO + HELLO[:-1] + b"?" + pack(Kind.FINISH, 9):
        unpacker.feed(bytes([byte]))
        found.append(unpacker.next())
    expected = [Message(Kind.HELLO, 1, HELLO[12:16]), Message(Kind.HELLO, 1, None), Message(Kind.FINISH, 9, b"")]
    assert [message for message in found if message] == expected


@pytest.mark.parametrize(
    ("message", "cause"),
    [
        (pack(Kind.HELLO, 1, bytes(4), version=2), Cause.BAD_REQUEST),
        (pack(99, 1), Cause.BAD_REQUEST),
        (pack(Kind.START, 1, b"short"), Cause.BAD_REQUEST),
        (pack(Kind.START, 1, bytes(100)), Cause.LIBRARY),
        (pack(Kind.INJECT, 1, protocol.INJECT.pack(9, 0)), Cause.BAD_REQUEST),
        (pack(Kind.FINISH, 1), Cause.NO_IMAGE),
        (pack(Kind.MEASURE, 1), Cause.NO_IMAGE),
    ],
    ids=range(7),
)
def test_the_firmware_refuses_what_it_cannot_serve(program, message, cause):
    unpacker = Unpacker()
    unpacker.feed(subprocess.run([program], input=message, capture_output=True, check=True).stdout)
    answer = unpacker.next()
    assert (answer.kind, answer.version, protocol.REFUSAL.unpack(answer.payload)[0]) == (Kind.REFUSAL, 1, cause)


def test_a_board_of_another_version_is_named(open_board):
    answer = pack(Kind.REFUSAL, 1, bytes(12), version=2)
    script = f"import sys; sys.stdout.buffer.write({answer!r}); sys.stdout.flush(); sys.stdin.buffer.read()"
    with pytest.raises(onboard.SetupError, match="speaks version 2"):
        open_board(Pipe([sys.executable, "-c", script]))


@pytest.mark.parametrize("command", [["sleep", "60"], ["cat"], ["yes"], ["true"]], ids=" ".join)
def test_what_is_no_board_is_an_error_and_no_hang(open_board, command):
    with pytest.raises(onboard.SetupError, match="does not answer"):
        open_board(Pipe(command), patience=0.2)


def test_a_missing_board_is_named(open_board, tmp_path):
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        with pytest.raises(onboard.SetupError, match=r"no board listens at 127\.0\.0\.1"):
            open_board(Tcp(*unheard.getsockname()))
    with pytest.raises(onboard.SetupError, match="serial port"):
        open_board(Serial(str(tmp_path / "tty"), 9600))
    with pytest.raises(onboard.SetupError, match="cannot be started"):
        open_board(Pipe([str(tmp_path / "firmware")]))
