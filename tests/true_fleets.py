"""Simulated fleets with a known truth, whose future can be run as often as wished, with a budget or without."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from fleets import END, YEAR

MONTH = 1 / 12


@dataclass
class TrueFleet:
    """A unit's cumulative rate is frailty * (age / scale) ** shape. With `fatal`, a new unit follows each failure."""

    fatal: bool
    size: int = 3000
    log_years: int = 20

    def __post_init__(self):
        self.model = np.arange(self.size) % 2
        self.scale = np.array([28.0, 20.0] if self.fatal else [14.0, 9.0])[self.model]
        self.shape = np.array([3.0, 2.0] if self.fatal else [1.8, 1.4])[self.model]
        self.frailty_shape = 1e6 if self.fatal else 2.0

    def between(self, first, last):
        return (np.maximum(last, 0) / self.scale) ** self.shape - (np.maximum(first, 0) / self.scale) ** self.shape

    def records(self, seed):
        """The ledger and the log. Places were first filled over forty years. This also sets today's state."""
        random = np.random.default_rng(seed)
        self.age, self.frailty = -random.uniform(0, 40, self.size), self.new_frailty(random)
        self.seen, self.usual = np.zeros((2, self.size))
        born, retired, defects = -40 - self.age, [], []
        for now in np.arange(-480, 0) * MONTH:
            expected, is_logged = self.between(self.age, self.age + MONTH), now >= -self.log_years
            counts = random.poisson(self.frailty * expected)
            places = np.flatnonzero(counts) if self.fatal else np.repeat(np.arange(self.size), counts)
            start = np.maximum(now, born[places])
            found = start + random.random(len(places)) * (now + MONTH - start)
            self.age += MONTH
            if is_logged:
                self.seen, self.usual = self.seen + counts, self.usual + expected
                defects.append(pd.DataFrame({"place": places, "born": born[places], "found": found}))
                retired += defects[-1:] * self.fatal
            if self.fatal:
                born[places], self.age[places] = found, now + MONTH - found
        units, log = pd.concat([pd.DataFrame({"place": range(self.size), "born": born}), *retired]), pd.concat(defects)
        units, log = units.reset_index(drop=True), log.reset_index(drop=True)
        devices = {
            "device_id": _ids(units),
            "model": np.array(["A", "B"])[self.model[units.place]],
            "commissioned_at": _dates(units.born),
            "observed_from": END - self.log_years * YEAR,
            "retired_at": _dates(units.get("found", units.born * np.nan)),
        }
        return pd.DataFrame(devices), pd.DataFrame({"device_id": _ids(log), "found_at": _dates(log.found)})

    def future(self, seed, years, replaced=0):
        """Each year's defects. It starts by replacing the units for which that saves most, as the true model has it."""
        random, totals = np.random.default_rng(seed), np.zeros(years)
        age, frailty, seen, usual = (one.copy() for one in (self.age, self.frailty, self.seen, self.usual))

        def install(places, at=0.0):
            age[places], frailty[places], seen[places], usual[places] = at, self.new_frailty(random)[places], 0, 0

        for year in range(years):
            known = (self.frailty_shape + seen) / (self.frailty_shape + usual)
            install(np.argsort(self._ahead(0 * age, 1) - self._ahead(age, known))[:replaced])
            for _ in range(12):
                expected = self.between(age, age + MONTH)
                counts = random.poisson(frailty * expected)
                totals[year] += counts.sum()
                age += MONTH
                seen += counts
                usual += expected
                if self.fatal:
                    install(np.flatnonzero(counts), MONTH / 2)
        return totals

    def new_frailty(self, random):
        return random.gamma(self.frailty_shape, 1 / self.frailty_shape, self.size)

    def _ahead(self, age, frailty):
        expected = frailty * self.between(age, age + 10)
        return -np.expm1(-expected) if self.fatal else expected


def _ids(rows):
    return rows.place.astype(str) + rows.born.map("/{:.6f}".format)


def _dates(years):
    return (END + years * YEAR).dt.round("s")
