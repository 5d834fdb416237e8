"""Messages between processes, over a socket.

Those of every call hold built-in types only: pickling a class is slow in a new fork.
"""

import pickle
import socket
from collections import deque
from typing import Any


class Wire:
    def __init__(self, connection: socket.socket) -> None:
        self.socket = connection
        self.inbox: deque[Any] = deque()
        self._buffer = bytearray()

    def send(self, *message: object) -> None:
        data = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
        self.socket.sendall(len(data).to_bytes(8, "big") + data)

    def fill(self) -> bool:
        """Read once, and move whole messages to the inbox. False once the other end is gone."""
        try:
            data = self.socket.recv(2**16)
        except ConnectionError:
            return False
        buffer = self._buffer
        buffer += data
        while len(buffer) >= (end := 8 + int.from_bytes(buffer[:8], "big")):
            self.inbox.append(pickle.loads(buffer[8:end]))
            del buffer[:end]
        return bool(data)

    def receive(self) -> Any:
        """The next message, or None once the other end is gone."""
        while not self.inbox:
            if not self.fill():
                return None
        return self.inbox.popleft()
