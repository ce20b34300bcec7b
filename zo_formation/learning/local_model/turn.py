"""What a robot hears from the others in one turn."""

from __future__ import annotations

from dataclasses import dataclass, field

from zo_formation.arrays import Array
from zo_formation.learning.controller import Law, law_of
from zo_formation.learning.episode import News
from zo_formation.learning.local import LocalProblem
from zo_formation.learning.local_model.excitation import Excitation
from zo_formation.learning.local_model.filtered_loop import neighborhood_of
from zo_formation.learning.local_model.neighborhood import Neighborhood
from zo_formation.learning.local_model.response import Response


@dataclass(eq=False)
class Turn:
    """What a robot holds from an episode to the end of its turn.

    ``heard`` has the latest of each kind of news from each robot, itself included. ``start`` has
    the heard states at the first step, if the episode was fit to judge a gain by.

    A turn's first news is a robot's ``fit``, the ``gain`` that it played, what it has ``left`` to
    gain, and whether the fit is ``fresh`` or ``restarted``, it has ``moved`` off its initial gain,
    ``objects`` to the gains played, or left its own ``untried``. Later news is only of changes.
    """

    start: Array | None
    costs: tuple[float, float]
    cut_at: int | None
    untold: News
    kept: Law
    heard: dict[int, News] = field(default_factory=dict)
    excitation: Excitation | None = None
    uncertainty: float | None = None
    failure: str = ""

    def anybody(self, says: str) -> bool:
        """Say whether any heard robot has told this."""
        return any(news.get(says) for news in self.heard.values())

    def neighborhood(self, local: LocalProblem, law: Law, seed: int) -> Neighborhood | None:
        """Put the heard fits and laws together, with ``law`` as this robot's, if all have fits."""
        heard = dict(sorted(self.heard.items()))
        if not all(news["fit"] for news in heard.values()):
            return None
        fits = {j: Response.of(news["fit"]) for j, news in heard.items()}
        laws = {j: law_of(news["gain"]) for j, news in heard.items()}
        return neighborhood_of(local, fits, laws | {local.robot: law}, seed)
