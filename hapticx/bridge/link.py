"""The private connection between the bridge and its one client.

It is a Unix socket, so no network reaches it. A bridge that is started by its client inherits one
end of a pair, which has no name. One that is started alone listens under a name that only its user
can open, and removes the name once it has a client.
"""

from __future__ import annotations

import contextlib
import os
import select
import socket
import struct
from collections.abc import Callable, Iterator

from hapticx.bridge.protocol import (
    LONGEST,
    VERSION,
    End,
    Foreign,
    Hello,
    Message,
    decode,
    encode,
    mismatch,
)

_BURST = 8  # packets read in one call, so that a flood cannot hold up a cycle
_CALLERS = 16  # connections kept open while none has said hello
_QUIETLY = int(socket.MSG_NOSIGNAL)
_CREDENTIALS = struct.Struct("3i")


class Link:
    """One end. No call blocks but :meth:`wait`.

    Attributes:
        closed: Whether the other end has gone, and all that it sent has been read.
        ignored: How many packets were garbage, repeated or overtaken.
    """

    def __init__(self, connection: socket.socket) -> None:
        connection.setblocking(False)
        self._socket, self._poll = connection, select.poll()
        self._poll.register(connection, select.POLLIN)
        self._sent = self._received = self.ignored = 0
        self.closed = False

    def send(self, message: Message, version: int = VERSION) -> None:
        """Send ``message``, or drop it if the other end has gone or does not keep up."""
        self._sent += 1
        try:
            if isinstance(message, End):
                # A client that has long been busy has let the buffer fill. This makes room.
                size = self._socket.getsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF)
                self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, size)
            self._socket.send(encode(message, self._sent, version), _QUIETLY)
        except OSError:
            pass

    def wait(self, seconds: float) -> bool:
        """Whether there is something to read, within ``seconds``."""
        return not self.closed and bool(self._poll.poll(1e3 * seconds))

    def receive(self) -> Message | None:
        """The next message that is newer than all before it, if one is waiting."""
        for _ in range(_BURST):
            events = [] if self.closed else self._poll.poll(0)
            if not events:
                break
            try:
                packet = self._socket.recv(LONGEST)
            except (BlockingIOError, ConnectionResetError):
                continue  # a reset is reported once, ahead of the packets that are still queued
            # An empty packet reads like the end of the stream, so the hang-up is asked for too.
            if not packet and events[0][1] & select.POLLHUP:
                self.closed = True
            elif (found := decode(packet)) is not None and found[1] > self._received:
                message, self._received = found
                return message
            else:
                self.ignored += 1
        return None

    def close(self) -> None:
        """Hang up. Closing twice is harmless."""
        self.closed = True
        self._socket.close()


def socket_pair() -> tuple[socket.socket, socket.socket]:
    """Two connected ends without a name."""
    return socket.socketpair(socket.AF_UNIX, socket.SOCK_SEQPACKET)


def connect(path: str) -> Link:
    """The link to the bridge that listens at ``path``. It raises ``OSError`` if none does."""
    connection = socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET)
    try:
        connection.settimeout(2.0)
        connection.connect(path)
        if not _same_user(connection):
            raise PermissionError("it belongs to another user")
    except OSError:
        connection.close()
        raise
    return Link(connection)


@contextlib.contextmanager
def listening(path: str) -> Iterator[socket.socket]:
    """A socket at ``path`` for this user alone. The name lasts as long as the block."""
    with socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET) as listener:
        mask = os.umask(0o177)
        try:
            listener.bind(path)
        finally:
            os.umask(mask)
        try:
            listener.listen()
            listener.setblocking(False)
            yield listener
        finally:
            with contextlib.suppress(OSError):
                os.unlink(path)


def accept(listener: socket.socket, idle: Callable[[], object]) -> tuple[Link, Hello]:
    """The first caller to say hello in this version. ``idle`` passes the time, and may raise."""
    callers: list[Link] = []
    try:
        while True:
            with contextlib.suppress(BlockingIOError):
                connection, _ = listener.accept()
                callers.append(Link(connection))
                if not _same_user(connection):
                    callers.pop().close()
            for caller in list(callers):
                if isinstance(hello := caller.receive(), Hello):
                    callers.remove(caller)
                    return caller, hello
                if isinstance(hello, Foreign):
                    caller.send(mismatch(VERSION, hello.version), hello.version)
                    caller.close()
                if caller.closed or len(callers) > _CALLERS:
                    callers.remove(caller)
                    caller.close()
            idle()
    finally:
        for caller in callers:
            caller.close()


def _same_user(connection: socket.socket) -> bool:
    peer = connection.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, _CREDENTIALS.size)
    return bool(_CREDENTIALS.unpack(peer)[1] == os.getuid())
