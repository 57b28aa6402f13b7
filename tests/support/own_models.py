"""Models as a user would write them, sound and faulty."""

import threading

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
