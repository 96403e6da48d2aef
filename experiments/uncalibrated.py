"""`twin` with its prior alone, which stands in wherever a model is wanted and none has been fitted."""

from collections.abc import Sequence
from typing import Any, cast

from estimation.estimator import Estimator
from estimation.twin.sites import MOVERS, PRIOR_JOINTS, named_sites
from myocore.errors import require_type
from myocore.recording import Recording

#: In place of a model, this word asks for the prior.
PRIOR = "twin"
NOTICE = (
    "Using twin with no calibration. It knows only virtual people, so a model that is fitted to this "
    "person should do better."
)


def prior_for(like: Recording, asked: Sequence[str] = ()) -> Estimator:
    """The prior, by default for every joint that has a channel named after one of its chief muscles."""
    from estimation.twin.estimator import pretrained  # which loads Numba

    sites = named_sites(like.channels).keys()
    joints = [joint for joint in PRIOR_JOINTS if sites & set(MOVERS[joint][:2])]
    # A channel of no known site is most likely there for the joint that is measured beside it.
    measured = [joint for joint in PRIOR_JOINTS if joint in like.joints and not sites]
    return pretrained(like, asked or joints or measured[:1] or PRIOR_JOINTS[:1])


def model_for(model: Estimator | str | None, like: Recording) -> Estimator:
    """A fitted model as it is, and the prior for no model or for the word `twin`."""
    if model is None or (isinstance(model, str) and model == PRIOR):
        return prior_for(like)
    require_type(model, Estimator, f'a fitted estimator, as from myotwin.load_model, or the word "{PRIOR}"')
    return cast(Estimator, model)


def is_uncalibrated(model: Any) -> bool:
    """Whether it is ready to predict, and has learned from no recording."""
    return isinstance(model, Estimator) and getattr(model, "trained_on_", None) == []
