"""The test's side of a worker: give it a request, watch its budget, and stop it."""

import math
import os
from contextlib import suppress
from dataclasses import replace
from typing import Any

from pytest_qhidden import clock
from pytest_qhidden.process import coverage_relay, scratch
from pytest_qhidden.process.job import (
    Budget,
    Crash,
    NotJudged,
    Outcome,
    UsageAtStart,
    exit_crash,
    poll_usage,
)
from pytest_qhidden.process.launch import Launched, fork_worker, signals_held, spawn_worker
from pytest_qhidden.process.output import Output, printable, split_dump
from pytest_qhidden.process.systems import system
from pytest_qhidden.process.watchdog import clean_up
from pytest_qhidden.process.worker import Channel, Request

# Time limits, in seconds, for the work around the stopwatch, which no budget is charged with.
_SET_UP = 300.0
_READING = 10.0
_STACK_DUMP = 0.1
_POLL = 0.01
_AMPLE = 1.0  # a budget of this many seconds can be timed from outside
# Seconds between checks that the worker lives, since a descendant may hold its channel open.
_PULSE = 0.05
_PAUSE = 0.5  # a longer gap between two pulses shows that this process was suspended


class Worker:
    """A worker process, which starts with its first request. Close it, whatever happens."""

    _ends: Launched

    def __init__(self, *, forked: bool, reused: bool) -> None:
        self.forked, self._reused = forked, reused
        self._tails = [Output(), Output()]
        self._open: dict[Any, Output | None] = {}  # the ends that may still bring something
        self._started = self._closed = self._tidy = False
        # The directory and environment that the worker was last sent.
        self.surroundings: object = None
        self.tags: list[Any] = []  # the tags of the jobs that the worker has done for a library

    def alive(self) -> bool:
        return not (self._closed or self._ended())

    def _ended(self) -> bool:
        return self._ends.process.poll() is not None

    def perform(self, request: Request, budget: Budget, size: int) -> Outcome:
        """Have the job done.

        Afterwards the worker is still open only if it is fit for another job.
        """
        self._tidy = False
        inherits = self.forked and not self._reused
        if not self._started:
            self._start(request if inherits else None)
        # Each message costs a tenth of a library's small run. Once the library is loaded, the work
        # around the stopwatch is too brief to matter to the deadline for a hang.
        if self.tags and budget.within >= _AMPLE and not (budget.cpu or budget.memory):
            request.timed_outside = True
            self._channel.inbox.append(("started", *UsageAtStart(0.0, 0.0, 0, program=False)))
        if not inherits:
            with suppress(ConnectionError):  # `_watch` reports the death
                self._channel.send(request)
        outcome = self._watch(budget, size)
        is_sound = not outcome.crash or outcome.exit_code  # a program's crash harms no worker
        if self._reused and self._tidy and is_sound:
            self._drain()
        else:
            self.close(with_stack=outcome.exceeded is not None)
        outcome.stdout, redirected = self._tails[0].take()
        stderr, report = self._tails[1].take()
        outcome.frames, outcome.stderr = split_dump(stderr)
        outcome.report = report + redirected
        return outcome

    def _start(self, only: Request | None) -> None:
        with signals_held() as handlers:
            try:
                ends = (
                    fork_worker(only, handlers)
                    if self.forked
                    else spawn_worker(reused=self._reused)
                )
            except OSError as error:
                raise NotJudged(
                    f"no worker could be started ({error}): "
                    "mend that error, or in Python pass isolate=False",
                    tolerated=True,
                ) from None
            self._ends, self._channel, self._started = ends, Channel(ends.channel), True
            self._open = {ends.channel: None, **dict(zip(ends.outputs, self._tails, strict=True))}
        ends.channel.settimeout(_SET_UP)
        deadline = clock.now() + _SET_UP
        while only is None and not self._channel.inbox:
            if self._ended() or clock.now() > deadline:
                raise self._failed_start()
            self._pump(_PULSE)
        ends.far_end.close()

    def _failed_start(self) -> NotJudged:
        code = self._ends.process.poll()
        self.close()
        how = f"hung for {_SET_UP:g} s" if code is None else exit_crash(code).summary
        output = "".join(tail.take()[0] for tail in self._tails)
        last = "".join(f" ({line:.200})" for line in output.strip().splitlines()[-1:])
        text = f"the worker {how} before the solver started{last}\n{output}"
        return NotJudged(printable(text.strip()), tolerated=True)

    def _pump(self, timeout: float) -> bool:
        """Read what arrives, waiting for at most `timeout`. False if nothing has."""
        dying = self._ends.channel not in self._open
        ready = system.readable(list(self._open), min(timeout, 0.001 if dying else _PULSE))
        for end in ready:
            tail = self._open[end]
            if tail is None:
                more = self._channel.fill()
            else:
                data = end.read(2**16)
                more = bool(data)
                if more:
                    tail.add(data)
            if not more:
                del self._open[end]
        return bool(ready)

    def _drain(self) -> None:
        """Read what is left in the buffers.

        The loop is bounded, since a stray child may write on.
        """
        for _ in range(256):
            if not self._open or not self._pump(0):
                break

    def _watch(self, budget: Budget, size: int) -> Outcome:
        """Follow the worker's messages until the job is done, dies or exceeds its budget."""
        seen = Outcome()  # what is known from outside, should the worker never report
        start: UsageAtStart | None = None
        running = False
        began = pulse = clock.now()
        deadline, next_poll = began + _SET_UP, math.inf
        while True:
            now = clock.now()
            code = self._ends.process.poll()
            if code is not None:
                self._drain()
            else:
                self._pump(max(0, min(deadline, next_poll) - now))
            gap, pulse = clock.now() - pulse, clock.now()
            seen.paused += gap if gap > _PAUSE else 0
            while self._channel.inbox:
                kind, *payload = self._channel.inbox.popleft()
                if kind == "started":
                    start, running, began = UsageAtStart(*payload), True, clock.now()
                    deadline = began + budget.within
                    next_poll = began + _POLL if budget.cpu or budget.memory else math.inf
                elif kind == "progress":
                    seen.progress = payload[0]
                elif kind == "stopped":
                    seen.seconds, running = payload[0], False
                    deadline, next_poll = clock.now() + _READING + size * 1e-5, math.inf
                elif kind == "refused":
                    raise payload[0]
                elif kind == "done":
                    fields, lines, self._tidy = payload
                    coverage_relay.collect(lines)
                    return Outcome(**fields | {"paused": seen.paused})
            if running:
                seen.seconds = now - began
            # A library that has damaged the heap may end its worker before the next job starts.
            if start is None and not (self.tags and code is not None):
                if code is not None or now >= deadline:
                    raise self._failed_start()
            elif code is not None:
                return replace(seen, crash=exit_crash(code))
            elif now >= deadline and not running:
                return replace(seen, crash=Crash("hang", "returned what took too long to read"))
            elif start and now >= min(deadline, next_poll):
                seen.cpu_seconds, seen.memory = poll_usage(
                    self._ends.process.pid, start, memory=budget.memory is not None
                )
                seen.exceeded = budget.exceeded(seen.seconds, seen.cpu_seconds, seen.memory)
                if seen.exceeded:
                    return seen
                # Polling takes at most a fifth of a core, however many processes there are.
                next_poll = clock.now() + max(_POLL, 4 * (clock.now() - now))

    def _kill(self, with_stack: bool) -> None:
        if with_stack and system.stack_signal and not (self._tidy or self._ended()):
            with suppress(OSError):
                os.kill(self._ends.process.pid, system.stack_signal)
            deadline = clock.now() + _STACK_DUMP
            while not self._ended() and (left := deadline - clock.now()) > 0:
                self._pump(left)
        self._ends.process.kill()

    def close(self, *, with_stack: bool = False) -> None:
        """End the worker and its descendants, and wait until they are gone."""
        if self._closed or not self._started:
            return
        process, watchdog = self._ends.process, self._ends.watchdog
        # A worker that adopts orphans and has no child has no descendant to look for.
        if self._tidy and (system.adopts or not self._reused):
            process.kill()
            process.wait()
            if self._reused:
                scratch.remove_all(watchdog.prefix)
            self._drain()
            self._closed = True
            self._ends.close(tidy=True)
            return
        with signals_held():
            self._closed = True
            try:
                with clean_up(process.pid, watchdog.mark, watchdog.prefix, gone=self._ended()):
                    self._kill(with_stack)
                process.wait()
                self._drain()
            finally:
                self._ends.close(tidy=False)
