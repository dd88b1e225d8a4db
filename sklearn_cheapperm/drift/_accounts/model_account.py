"""What an explanation says of the model: its output, its score, and the most that is at stake."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from .._explanation import Entry
from .._findings import ModelFindings, OutputEvidence
from .._impact import Impact
from .._model.scoring import ScoreUnit, prediction_codec
from .._results import PREDICTION, SCORE
from .change import Change
from .column_words import describe_column
from .impact.words import show_scores
from .overlay import overlay
from .scoring import with_surprise


class ModelAccount(NamedTuple):
    entries: list[Entry]  # "(score)", if the batch has one, and "(prediction)"
    overlays: dict[Any, dict[str, Any]]
    notices: list[str]


def account_for_model(found: ModelFindings, *, is_beside_usual: bool) -> ModelAccount:
    account = ModelAccount([], {}, [])
    if notice := found.batch.why_unscored(found.model):
        account.notices.append(notice)
    if found.score is not None:
        words = _describe_score(found, is_beside_usual) if found.score.is_flagged else ""
        account.entries.append(_entry(SCORE, found.score, words))
        if words and not (is_beside_usual or found.prediction.is_flagged):
            account.notices.append(
                "The score would also fall if the model was trained on the reference."
            )

    words = ""
    if found.failure:
        words = f"the model fails ({found.failure})"
        account.entries.append(_entry(PREDICTION, found.prediction, "")._replace(change=words))
        return account
    if found.prediction.is_flagged and len(old := found.predictions_before()):
        new, codec = found.batch.predictions(found.model), prediction_codec(found.model, old)
        change = Change(codec, old, new, {}, is_beside_usual)
        words = describe_column(change, seeks_unit=False)
        account.overlays[PREDICTION] = overlay(change)
    account.entries.append(_entry(PREDICTION, found.prediction, words))
    return account


def most_at_stake(
    found: ModelFindings, flagged: Sequence[Any], impacts: Mapping[Any, Impact]
) -> float | None:
    """Return the largest loss that these flagged names may mean, plus two standard errors.

    Return None if nothing is flagged, or if any of the losses is unknown.
    """
    if not flagged:
        return None
    losses: list[float | None] = []
    if SCORE in flagged:
        now = found.batch.score(found.model)
        losses.append(now and found.score_before - now.value + 2 * now.error)
    if others := [name for name in flagged if name != SCORE]:
        losses += [
            impacts[name].cost if name in impacts else None for name in [*others, PREDICTION]
        ]
    known = [loss for loss in losses if loss is not None]
    return max(known) if len(known) == len(losses) else None


def _describe_score(found: ModelFindings, is_beside_usual: bool) -> str:
    model, batch = found.model, found.batch
    unit, estimate = ScoreUnit.of(model.scoring), batch.score(model)
    score = batch.answers(model).score(batch.labelled)
    before, after, error = show_scores(
        unit, found.score_before, score, estimate.error if estimate else 0
    )
    after += f" ({error})" if estimate else ""
    contrast = f"{after}, usually {before}" if is_beside_usual else f"{before} → {after}"
    words = f"{unit.name} {contrast}, on {len(batch.labelled):,} labelled rows"
    absent = batch.absent_classes(model)
    return f"{words}, none of them of the class {absent}" if absent else words


def _entry(name: str, evidence: OutputEvidence, words: str) -> Entry:
    words = words and with_surprise(words, evidence.surprise)
    return Entry(name, evidence.effect_size, evidence.pvalue, words, evidence.surprise)
