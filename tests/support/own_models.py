"""Models as a user would write them, sound and faulty."""

import ctypes
import os
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

import numpy as np

from arbo import api


class RepeatsEveryFiveWeeks:
    name = "five weeks ago"

    def fit(self, panel):
        self.spread = 1 + 0.1 * (api.LEVELS - 0.5)
        self.unpicklable = threading.Lock()

    def predict(self, panel, horizon):
        return np.tile(panel.cases[:, -5:], 2)[:, :horizon, None] * self.spread


class Vandal:
    """Overwrites its input, draws at random, and gives negative quantiles in the wrong order."""

    name = "vandal"

    def fit(self, panel):
        self.level = 50 + 10 * np.random.random()
        panel.cases[:] = 0

    def predict(self, panel, horizon):
        panel.cases[:] = 0
        return np.broadcast_to(self.level - 100 * api.LEVELS, (len(panel.locations), horizon, 23))


class WrongShape(Vandal):
    name = "wrong"

    def predict(self, panel, horizon):
        return np.ones((len(panel.locations), horizon))


class Impostor(Vandal):
    name = "lstm"


class Formula(Vandal):
    name = "=cmd()"


class Nameless:
    def fit(self, panel):
        pass


class Sleeps(RepeatsEveryFiveWeeks):
    """Blocks in compiled code. Each try leaves a line in the file `tries`, with the id of its process."""

    name = "slow"

    def fit(self, panel):
        self.note(os.getpid())
        self.hang()

    def hang(self):
        time.sleep(900)

    def note(self, pid):
        with Path(os.environ["TRIES"]).open("a") as file:
            print(pid, file=file)


class Spins(Sleeps):
    def hang(self):
        while True:
            with suppress(Exception):
                sum(range(100))


class HoldsTheInterpreter(Sleeps):
    """Starts a process, and then blocks in compiled code that keeps Python's interpreter lock."""

    def hang(self):
        self.note(subprocess.Popen([sys.executable, "-c", "import time; time.sleep(900)"]).pid)
        ctypes.PyDLL(None).sleep(900)


class SleepsInTheHindcast(Sleeps):
    """Forecasts from the week that it was fitted on, but hangs in any later one."""

    def fit(self, panel):
        RepeatsEveryFiveWeeks.fit(self, panel)
        self.week = panel.reference

    def predict(self, panel, horizon):
        if panel.reference != self.week:
            Sleeps.fit(self, panel)
        return super().predict(panel, horizon)


class SleepsWhenCreated(Sleeps):
    def __init__(self):
        self.fit(None)


class Crashes(Sleeps):
    def hang(self):
        os._exit(7)


class Chatters(RepeatsEveryFiveWeeks):
    def fit(self, panel):
        print("fitting")
        os.write(1, b"and so does compiled code\n")
        super().fit(panel)
