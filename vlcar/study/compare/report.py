"""`vlcar.Comparison`, the standings together with the methods that render them."""

import json
from dataclasses import asdict, dataclass

from vlcar.study.compare.result import Standings
from vlcar.study.compare.views import page, spreadsheet, terminal


@dataclass(frozen=True, kw_only=True)
class Comparison(Standings):
    """What `compare` found. The fields are the keys of its JSON."""

    def to_json(self) -> str:
        return json.dumps(asdict(self), allow_nan=False)

    def to_text(self, *, height: int | None = None) -> str:
        """Return the whole report, or with a `height`, the ranking in about that many lines."""
        return terminal.render(self) if height is None else terminal.render_brief(self, height)

    def to_csv(self) -> str:
        return spreadsheet.render(self)

    def to_html(self) -> str:
        return page.render(self)


def with_views(standings: Standings) -> Comparison:
    """Convert standings and all their parts to comparisons, so that each can be rendered."""
    values = vars(standings).copy()
    for name in ("by_file", "by_kind", "sweep"):
        values[name] = tuple(map(with_views, values[name]))
    if standings.screening:
        values["screening"] = with_views(standings.screening)
    return Comparison(**values)
