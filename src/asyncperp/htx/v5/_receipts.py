"""What the items of a reply say of each order. An item can fail inside a success."""

from collections.abc import Sequence
from typing import Any

from asyncperp._trading.placing import Answer, error_for_one, gravest
from asyncperp._transport.endpoint import Endpoint
from asyncperp._transport.session import Session
from asyncperp.errors import AsyncPerpError, OutcomeUnknownError, RejectedError
from asyncperp.htx._base import item_error, unmentioned
from asyncperp.htx.v5._models import Receipt


def failure(
    session: Session, endpoint: Endpoint[Any], receipts: Sequence[Receipt], asked: str
) -> AsyncPerpError | None:
    """For receipts that all concern one order, such as the two legs of a TP/SL."""
    if not receipts:
        return unmentioned(endpoint, asked)
    errors = [item_error(session, endpoint, item.raw) for item in receipts if item.failed]
    if not errors:
        return None
    refusals = [error for error in errors if not isinstance(error, OutcomeUnknownError)]
    if len(errors) == len(receipts) and len(refusals) in (0, len(errors)):
        return gravest(errors)
    partial = OutcomeUnknownError(f"only a part of it may have taken effect: {errors[0]}")
    partial.client_order_id = asked
    return partial


def answer(
    session: Session, endpoint: Endpoint[Any], receipts: Sequence[Receipt], asked: str
) -> Answer:
    """The id of the order that was placed, if every receipt is a success."""
    if error := failure(session, endpoint, receipts, asked):
        return error
    return receipts[0].algo_id or receipts[0].order_id or unmentioned(endpoint, asked)


def answers(
    session: Session, endpoint: Endpoint[Any], receipts: list[Receipt], name: str, ids: list[str]
) -> list[Answer]:
    """For a batch, whose receipts come in any order, and are matched by their field `name`."""
    own: dict[str | None, list[Receipt]] = {asked: [] for asked in ids}
    nameless: list[Receipt] = []
    for receipt in receipts:
        own.get(getattr(receipt, name), nameless).append(receipt)
    missing = sum(not items for items in own.values())
    refusal = _common_refusal(session, endpoint, nameless) if len(nameless) == missing else None
    return [
        error_for_one(refusal)
        if refusal and not own[id]
        else answer(session, endpoint, own[id], id)
        for id in ids
    ]


def _common_refusal(
    session: Session, endpoint: Endpoint[Any], receipts: list[Receipt]
) -> AsyncPerpError | None:
    """If every one is a refusal, it does not matter which order each is for."""
    errors = [item_error(session, endpoint, item.raw) for item in receipts if item.failed]
    if (
        not errors
        or len(errors) < len(receipts)
        or isinstance(gravest(errors), OutcomeUnknownError)
    ):
        return None
    if len({error.code for error in errors}) == 1:
        return errors[0]
    return RejectedError(f"refused, for one of these reasons: {'; '.join(map(str, errors))}")
