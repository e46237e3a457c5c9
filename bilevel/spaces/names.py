"""A decision by the names of a model's variables."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from ..util.errors import InputError, advice, listing
from ..util.files import parse_number

_SETTING = re.compile(r"[\s,;]*([^=]+?)\s*=\s*([^\s,;]+)[\s,;]*")


class Names(NamedTuple):
    """A decision holds the `searched` variables. A response sets the leader's `others`."""

    searched: list[str]
    others: list[str]

    def values(self, given: Mapping[Any, Any]) -> list[Any]:
        """The `others` are passed over, so that a result's `details["leader"]` is a decision."""
        named = {str(key): value for key, value in given.items()}
        known = {*self.searched, *self.others}
        for name in named:
            if name not in known:
                raise InputError(
                    f'The leader has no variable "{name}". {advice(name, self.searched)}'
                )
        if missing := [name for name in self.searched if name not in named]:
            raise InputError(f"The decision has no value for {listing(missing, most=5)}.")
        return [parse_number(v) if isinstance(v, str) else v for v in map(named.get, self.searched)]

    def parse(self, text: str) -> list[Any]:
        """Read text such as `bid[0,3] = 41.5, bid[1,3] = 20`."""
        if rest := _SETTING.sub("", text):
            raise InputError(f'"{rest[:30]}" does not read like NAME = NUMBER.')
        settings = _SETTING.findall(text)
        if len(dict(settings)) < len(settings):
            raise InputError("The decision gives a variable twice.")
        return self.values(dict(settings))
