"""Places within places: neighbourhood, town, region, state, country."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from itertools import pairwise

from arbo.data.places import STATES, Gazetteer, is_brazilian, is_municipality, state_of

_BRAZIL = ("BR", "BRA")


@dataclass(frozen=True)
class Nesting:
    """The parent of each place, and the parents' names."""

    parents: Mapping[str, str] = field(default_factory=dict)
    names: Mapping[str, str] = field(default_factory=dict)  # of the parents

    @classmethod
    def of(cls, gazetteer: Gazetteer, add_up: Collection[str], counted: Iterable[str]) -> "Nesting":
        """Take parents from the places file. A municipality without one gets those that `add_up` names."""
        parents, names = dict[str, str](), {state: name for state, (_, name, _) in STATES.items()}
        regions, labels = gazetteer.column("health_region_code"), gazetteer.column("health_region")
        for town in filter(is_municipality, {*gazetteer.table.index, *counted} if add_up else ()):
            chain = [town]
            if "health_region" in add_up and town in regions:
                chain.append(regions[town])
                names[regions[town]] = f"{labels.get(town, regions[town])} (região de saúde)"
            chain += [str(state_of(town))] * ("state" in add_up)
            parents |= dict(pairwise(chain))
        parents |= gazetteer.column("parent")
        names |= gazetteer.column("name")
        return cls(parents, {parent: names.get(parent, parent) for parent in parents.values()})

    def ancestors(self, location: str) -> list[str]:
        """The place's parent, that one's parent, and so on."""
        found: list[str] = []
        while (location := self.parents.get(location, "")) and location not in found:
            found.append(location)
        return found

    def holders(self, location: str) -> list[str]:
        """The ancestors, and then the state and country that a Brazilian code implies."""
        line = [location, *self.ancestors(location)]
        state = next(filter(None, map(state_of, line)), None)
        # The places file has the last word: a place is not held by one that the file puts within it.
        implied = [one for one in ([state, *_BRAZIL] if state else []) if location not in self.ancestors(one)]
        return [place for place in dict.fromkeys([*line, *implied]) if place != location]

    def in_brazil(self, locations: Collection[str]) -> frozenset[str]:
        """Return the locations and their ancestors, for each such chain that has a Brazilian code in it."""
        lines = ([location, *self.ancestors(location)] for location in locations)
        return frozenset(place for line in lines if any(map(is_brazilian, line)) for place in line)
