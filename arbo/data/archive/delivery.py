"""What one run brings to the archive, and the zeros that it implies for places that have no row."""

import hashlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from arbo.data.archive.entries import Source
from arbo.data.archive.versions import complete, new_versions
from arbo.data.observations import KEY, LABELS, RAIN, TEMPERATURES, Coverage, zero_rows
from arbo.data.periods import MONTHLY, WEEKLY, period_of
from arbo.data.places import is_municipality, state_of
from arbo.errors import InputError

_DIGEST_CHARACTERS = 24
_CARRIED_OVER = ["location", "population", *LABELS]


@dataclass(frozen=True)
class Part:
    """The rows of one file or answer, in the archive's columns."""

    source: Source
    table: pd.DataFrame
    warnings: tuple[str, ...] = ()  # for the operator; they are not stored

    @classmethod
    def of(
        cls,
        name: str,
        table: pd.DataFrame,
        extracted: date | None = None,
        coverage: Iterable[Coverage] = (),
        set_aside: Iterable[str] = (),
    ) -> "Part":
        rows = complete(table)
        weeks = rows[period_of(rows).column]
        source = Source(
            name=name,
            rows=len(rows),
            locations=tuple(sorted(rows["location"].dropna().unique())),
            first_week=weeks.min().date() if len(rows) else None,
            last_week=weeks.max().date() if len(rows) else None,
            digests=_digests(rows),
            extracted=extracted,
            coverage=tuple(coverage),
            set_aside=tuple(sorted(set_aside)),
            period=period_of(rows).name,
        )
        return cls(source, rows)


@dataclass(frozen=True)
class Delivery:
    """All the files and answers that one run brings to the archive."""

    parts: Sequence[Part]  # where two state the same count, the later one is used
    day: date  # of the run
    previous_run: date | None = None  # the day of the home's latest run before this one

    def new_versions(self, stored: pd.DataFrame | None, today: date | None = None) -> pd.DataFrame:
        """Return the new or changed rows to add to the archive's `stored`. `today` is the day of arrival."""
        self._require_one_period(stored)
        implied = [(index, self._implied_zeros(part, stored)) for index, part in enumerate(self.parts)]
        # The implied zeros go first, so that any source's own row for the week takes their place.
        tables = [(index, table) for index, zeros in implied for table in zeros]
        tables += [(index, part.table) for index, part in enumerate(self.parts)]
        joined = pd.concat(
            [
                table.assign(part=index, extracted_on=np.datetime64(self.parts[index].source.extracted, "s"))
                for index, table in tables
            ],
            ignore_index=True,
        )
        return new_versions(stored, joined, self.day, previous_run=self.previous_run, today=today)

    def _require_one_period(self, stored: pd.DataFrame | None) -> None:
        names = {part.source.period: part.source.name for part in self.parts}
        if stored is not None:
            names[period_of(stored).name] = "the archive"
        if len(names) > 1:
            raise InputError(
                f"Weeks and months cannot be joined: {names[WEEKLY.name]} is by week, and "
                f"{names[MONTHLY.name]} by month. Give each a home of its own, with --home."
            )

    def _implied_zeros(self, part: Part, stored: pd.DataFrame | None) -> list[pd.DataFrame]:
        """Rows of zero cases for the places that a line list covers and does not mention."""
        tables = [*([] if stored is None else [stored]), *(one.table for one in self.parts)]
        found = []
        for coverage in part.source.coverage:
            if not coverage.absent_is_zero or part.table.empty:
                continue
            places = _absent_places(part, coverage, tables)
            zeros = zero_rows(places, _covered_weeks(part, coverage), part.table)
            zeros = complete(zeros.assign(disease=coverage.disease))
            for other in self.parts:
                stated = other.table[other.table["location"].isin(places["location"])].dropna(subset="cases")
                zeros = zeros[
                    ~pd.MultiIndex.from_frame(zeros[KEY]).isin(pd.MultiIndex.from_frame(stated[KEY]))
                ]
            found.append(zeros)
        return found


def _absent_places(part: Part, coverage: Coverage, tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """The places that the part covers but has no row for, with their latest population and labels.

    Only places that have had counts from the same kind of source are included.
    """
    own = part.table[part.table["disease"] == coverage.disease]
    present = {*own["location"].unique(), *part.source.set_aside}
    kinds = part.table["source"].unique()
    known = pd.concat(
        table.loc[
            (table["disease"] == coverage.disease)
            & table["source"].isin(kinds)
            & table["cases"].notna()
            & ~table["location"].isin(present),
            _CARRIED_OVER,
        ]
        for table in tables
    ).drop_duplicates("location", keep="last")
    states = set(map(state_of, coverage.locations)) if coverage.complete_for_states else set()
    covered = [
        place
        for place in known["location"]
        if place in coverage.locations or (is_municipality(place) and state_of(place) in states)
    ]
    return known[known["location"].isin(covered)]


def _covered_weeks(part: Part, coverage: Coverage) -> pd.DataFrame:
    """The weeks that the part covers, less those at its edges that were dropped as incomplete."""
    weeks = pd.date_range(coverage.first_week, coverage.last_week, freq="W-SUN")
    own = part.table["week_start"]
    return pd.DataFrame({"week_start": weeks[(weeks >= own.min()) & (weeks <= own.max())]})


def _digests(rows: pd.DataFrame) -> tuple[str, ...]:
    """A fingerprint of each disease's counts and weather. It ignores row order, names and populations."""
    values = [name for name in ("as_of", "cases", *TEMPERATURES, RAIN) if name in rows]
    hashes = pd.util.hash_pandas_object(rows[[*period_of(rows).key, *values]], index=False)
    return tuple(
        hashlib.sha256(np.sort(group.to_numpy()).tobytes()).hexdigest()[:_DIGEST_CHARACTERS]
        for _, group in hashes.groupby(rows["disease"])
    )
