"""The test's side of a worker: give it an order, watch its budget, and stop it."""

import math
import os
import selectors
import socket
import time
from contextlib import suppress
from dataclasses import replace

import psutil

from pytest_qhidden.process import coverage_relay, keeper, usage
from pytest_qhidden.process.crash import Crash, exit_crash
from pytest_qhidden.process.job import Budget, Outcome
from pytest_qhidden.process.launch import launch
from pytest_qhidden.process.output import Output, split_dump
from pytest_qhidden.process.wire import Wire
from pytest_qhidden.process.worker import STACK_SIGNAL, Order

# Seconds for the work around the stopwatch, which is not charged.
_SET_UP = 300.0
_READING = 10.0
_STACK_DUMP = 0.1
_POLL = 0.01


class Worker:
    def __init__(self, only: Order | None = None) -> None:
        self._ends = launch(only)
        self._ends.channel.settimeout(_SET_UP)
        self._channel, self._lifeline = Wire(self._ends.channel), Wire(self._ends.lifeline)
        self._tails = [Output(), Output()]
        self._selector = getattr(selectors, "PollSelector", selectors.SelectSelector)()
        for wire in (self._channel, self._lifeline):
            self._selector.register(wire.socket, selectors.EVENT_READ, wire)
        for output, tail in zip(self._ends.outputs, self._tails, strict=True):
            self._selector.register(output, selectors.EVENT_READ, tail)
        self._pid: int | None = None
        self._keeper_gone = self._closed = False
        self.surroundings: object = None  # the directory and environment that it was last sent

    def alive(self) -> bool:
        if not self._closed:
            self._pump(0)
        return not (self._closed or self._ended())

    def _ended(self) -> bool:
        return self._keeper_gone or bool(self._lifeline.inbox)

    def send(self, order: Order) -> None:
        with suppress(ConnectionError):  # `outcome` reports the death
            self._channel.send(order)

    def _pump(self, timeout: float) -> bool:
        """Read what has arrived within `timeout`. False if nothing has."""
        events = self._selector.select(min(timeout, 3600))
        for key, _ in events:
            if isinstance(key.data, Wire):
                more = key.data.fill()
                self._keeper_gone |= key.data is self._lifeline and not more
            else:
                data = key.fileobj.read(2**16)  # type: ignore[union-attr]
                key.data.add(data)
                more = bool(data)
            if not more:
                self._selector.unregister(key.fileobj)
        return bool(events)

    def _drain(self) -> None:
        """Read what an ended worker left in the buffers. Bounded, should a stray child write on."""
        for _ in range(256):
            if not self._selector.get_map() or not self._pump(0):
                break

    def outcome(self, budget: Budget, *, last: bool, size: int) -> Outcome:
        """Wait for the order's end. The worker stays open only if it is fit for another."""
        try:
            outcome, fit = self._watch(budget, size)
            if outcome.exceeded and not fit:
                self._ask_for_stack()
            if last or not fit or outcome.crash:
                self.close()
            else:
                self._pump(0)
        except BaseException:
            self.close()
            raise
        (outcome.stdout, redirected), (stderr, report) = (tail.take() for tail in self._tails)
        outcome.frames, outcome.stderr = split_dump(stderr)
        outcome.report = report or redirected
        return outcome

    def _watch(self, budget: Budget, size: int) -> tuple[Outcome, bool]:
        seen = Outcome()  # what is known from outside, should the worker never report
        start: usage.Start | None = None
        running = False
        began = time.monotonic()
        deadline, next_poll = began + _SET_UP, math.inf
        while True:
            now = time.monotonic()
            ended = self._ended()
            if ended:
                self._drain()
            else:
                self._pump(max(0, min(deadline, next_poll) - now))
            while self._channel.inbox:
                kind, *payload = self._channel.inbox.popleft()
                if kind == "born":
                    self._pid = payload[0]
                elif kind == "started":
                    start, running, began = payload[0], True, time.monotonic()
                    deadline = began + budget.within
                    next_poll = began + _POLL if budget.cpu or budget.memory else math.inf
                elif kind == "progress":
                    seen.progress = payload[0]
                elif kind == "stopped":
                    seen.seconds, running = payload[0], False
                    deadline, next_poll = time.monotonic() + _READING + size * 1e-5, math.inf
                elif kind == "refused":
                    raise payload[0]
                else:
                    outcome, lines, has_children = payload
                    coverage_relay.collect(lines)
                    return outcome, not has_children
            if running:
                seen.seconds = now - began
            if start is None:
                if ended or now >= deadline:
                    self.close()
                    output = self._tails[1].take()[0]
                    raise RuntimeError(f"the worker failed before the solver started\n{output}")
            elif ended:
                code = self._lifeline.inbox[0][0] if self._lifeline.inbox else -9
                return replace(seen, crash=exit_crash(code)), False
            elif now >= deadline and not running:
                return replace(
                    seen, crash=Crash("hang", "returned what took too long to read")
                ), False
            elif now >= min(deadline, next_poll):
                seen.cpu_seconds, seen.memory = usage.poll(
                    self._ends.pid, self._pid or 0, start, memory=budget.memory is not None
                )
                seen.exceeded = budget.exceeded(seen.seconds, seen.cpu_seconds, seen.memory)
                if seen.exceeded:
                    return seen, False
                # Polling takes at most a fifth of a core, however many processes there are.
                next_poll = time.monotonic() + max(_POLL, 4 * (time.monotonic() - now))

    def _ask_for_stack(self) -> None:
        if STACK_SIGNAL is None or self._pid is None or self._ended():
            return
        with suppress(OSError):
            os.kill(self._pid, STACK_SIGNAL)
        deadline = time.monotonic() + _STACK_DUMP
        while not self._ended() and (left := deadline - time.monotonic()) > 0:
            self._pump(left)

    def close(self) -> None:
        """End the worker and its descendants, and wait until they are gone."""
        if self._closed:
            return
        self._closed = True
        try:
            with suppress(OSError):
                self._ends.lifeline.shutdown(socket.SHUT_WR)
            deadline = time.monotonic() + 30
            while not self._keeper_gone and (left := deadline - time.monotonic()) > 0:
                self._pump(left)
            if not self._lifeline.inbox:  # something killed or stopped the keeper itself
                keeper.kill_descendants(self._ends.pid)
                if self._pid is not None:
                    keeper.kill_group(self._pid)
                with suppress(psutil.Error):
                    psutil.Process(self._ends.pid).kill()
            self._ends.wait()
            self._drain()
        finally:
            self._ends.close()
