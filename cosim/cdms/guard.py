"""Checks every decision that does not come from a built-in policy, and turns it into orders."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from cosim.cdms.decisions import Links, Orders, Restock, Transfers, plans_for
from cosim.cdms.legality import LEGAL, NOT_A_HOLDER, OUT_OF_RANGE, PAST_DEADLINE
from cosim.cdms.view import CdmsState, View
from cosim.content.placement import with_slack
from cosim.core.arrays import Bools, Ints, Records, set_readonly
from cosim.core.catalogue import Placed
from cosim.core.transfers import ENB, NO_REQUEST, NOBODY, TRANSFER
from cosim.numbering import rsu_nodes

_FAULTS = {
    NOT_A_HOLDER: "the sender holds no valid copy of the content",
    PAST_DEADLINE: "the request is past its deadline",
    OUT_OF_RANGE: "the sender is beyond cdms.d2d_range_m, or an RSU beyond its range",
}


class IllegalDecision(Exception):
    """Its text continues a sentence that begins with whoever decided."""


def checked_orders(answer: object, view: View, state: CdmsState) -> Orders:
    single = isinstance(answer, Links | Transfers | Restock) or not isinstance(answer, list | tuple)
    parts: Any = [answer] if single else answer
    links = [part for part in parts if isinstance(part, Links)]
    transfers = [_transfer_rows(part) for part in parts if isinstance(part, Transfers)]
    restocks = [_checked_restock(part, view) for part in parts if isinstance(part, Restock)]
    if len({one.node for one in restocks}) < len(restocks):
        raise IllegalDecision(f"restocked one RSU twice at {view.time_s:g} s.")
    if len(links) + len(transfers) + len(restocks) < len(parts) or len(links) > 1:
        raise IllegalDecision(
            f"returned {type(answer).__name__} instead of Links, Transfers, Restock, or a list of "
            "those with at most one Links."
        )
    provider, wait_steps = _checked_links(links[0], len(view.requests)) if links else (NOBODY, 0)
    plans = plans_for(view.requests, provider, wait_steps)
    if transfers:
        plans = _merged(plans, np.concatenate(transfers), view)
    sender = plans["sender"]
    faults = np.where((sender >= 0) & (plans["wait_steps"] == 0), state.faults(plans), LEGAL)
    problems = {
        "there is no such slot": (sender < NOBODY) | (sender >= len(view.vehicle)),
        "wait_steps is negative": plans["wait_steps"] < 0,
        **{text: faults == fault for fault, text in _FAULTS.items()},
    }
    _refuse(plans, problems, view)
    return Orders(plans=plans, restocks=restocks)


def _checked_restock(restock: Restock, view: View) -> Placed:
    node, contents = _arrays(restock)
    size_bits = view.catalogue.size_bits

    def illegal(cause: str) -> IllegalDecision:
        return IllegalDecision(f"named an illegal Restock at {view.time_s:g} s: {cause}.")

    rsus = rsu_nodes(len(view.vehicle), view.first_rsu)
    if node.ndim or node.dtype.kind not in "iu" or int(node) not in rsus:
        known = f"those are {rsus[0]} to {rsus[-1]} now" if rsus else "the scenario has none"
        raise illegal(f"{node} is no RSU's node; {known}")
    if contents.ndim > 1 or (contents.size and contents.dtype.kind not in "iu"):
        raise illegal(
            f"contents must list integers, not {contents.dtype} of shape {contents.shape}"
        )
    distinct = np.unique(contents).astype(np.int64)
    for content in distinct[(distinct < 0) | (distinct >= len(size_bits))]:
        raise illegal(f"there is no content {content}")
    if len(distinct) < contents.size:
        raise illegal("it lists a content twice")
    if (bits := float(size_bits[distinct].sum())) > with_slack(view.rsu_room_bits):
        raise illegal(f"it takes {bits:,.0f} bits, and there is room for {view.rsu_room_bits:,.0f}")
    set_readonly(distinct)
    return Placed(node=int(node), contents=distinct, bits=bits)


def _checked_links(links: Links, count: int) -> tuple[Ints, Ints]:
    columns = _arrays(links)
    for field, values in zip(Links._fields, columns, strict=True):
        if values.shape not in ((), (count,)) or (values.size and values.dtype.kind not in "iu"):
            raise IllegalDecision(
                f"must give Links.{field} as one integer or one for each of the {count} open "
                f"requests, not as {values.dtype} of shape {values.shape}."
            )
    provider, wait_steps = columns
    return provider, wait_steps


def _transfer_rows(transfers: Transfers) -> Records:
    columns = dict(zip(Transfers._fields, _arrays(transfers), strict=True))
    shape = next((values.shape[:1] for values in columns.values() if values.ndim), (1,))
    rows = np.full(shape, NO_REQUEST, TRANSFER)
    for field, values in columns.items():
        what, kinds = ("number", "iuf") if field == "bits" else ("integer", "iu")
        if values.shape not in ((), shape) or (values.size and values.dtype.kind not in kinds):
            raise IllegalDecision(
                f"must give Transfers.{field} as one {what} or one for each of its {len(rows)} "
                f"transfers, not as {values.dtype} of shape {values.shape}."
            )
        rows[field] = values
    return rows.compress(rows["sender"] != NOBODY)


def _arrays(answer: Links | Transfers | Restock) -> list[NDArray[Any]]:
    try:
        return [np.asarray(values) for values in answer]
    except (Exception, SystemExit) as error:  # ragged lists, or a user's array type that refuses
        name = type(answer).__name__
        raise IllegalDecision(f"gave {name} a field that is no array: {error}") from error


def _merged(plans: Records, rows: Records, view: View) -> Records:
    """Each row replaces the plan of the request that it answers, or else comes after the plans."""
    receiver = rows["receiver"]
    content = rows["content"]
    contents = len(view.catalogue.size_bits)
    unknown = {
        "the receiver is no vehicle's slot": ~np.isin(receiver, np.nonzero(view.vehicle >= 0)),
        "there is no such content": (content < 0) | (content >= contents),
        "bits must be 1 or more": ~(rows["bits"] >= 1),
    }
    _refuse(rows, unknown, view)
    keys = receiver * contents + content
    twice = np.ones(len(rows), bool)
    twice[np.unique(keys, return_index=True)[1]] = False
    redundant = {
        "another transfer has the same receiver and content": twice,
        "the receiver already holds the content": view.missing_bits(receiver, content) == 0,
    }
    _refuse(rows, redundant, view)
    request_keys = plans["receiver"] * contents + plans["content"]
    _, answering, answered = np.intersect1d(
        keys, request_keys, assume_unique=True, return_indices=True
    )
    rows["request"][answering] = plans["request"][answered]
    plans[answered] = rows[answering]
    return np.concatenate([plans, np.delete(rows, answering)])


def _refuse(plans: Records, problems: dict[str, Bools], view: View) -> None:
    for text, wrong in problems.items():
        for plan in plans[wrong] if wrong.any() else ():
            purpose = f"for request {plan['request']}"
            if plan["request"] == NO_REQUEST:
                purpose = f"to slot {plan['receiver']} with content {plan['content']}"
            sender = "the eNB" if plan["sender"] == ENB else f"slot {plan['sender']}"
            if int(plan["sender"]) in rsu_nodes(len(view.vehicle), view.first_rsu):
                sender = f"the RSU at node {plan['sender']}"
            raise IllegalDecision(
                f"named an illegal transfer at {view.time_s:g} s, from {sender} {purpose}: {text}."
            )
