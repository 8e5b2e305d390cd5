"""A classifier's figures for each class, before and after."""

from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

from consumer.offline.report.subjects import Subject

MOST_CLASSES = 20


class Figures(NamedTuple):
    """None where there is nothing to divide by."""

    rows: int
    share: float | None
    recall: float | None
    precision: float | None


class ClassRow(NamedTuple):
    name: str
    before: Figures
    after: Figures


def class_figures(subject: Subject, name_of: Callable[[float], str]) -> tuple[list[ClassRow], int]:
    """The class that raised the alarm and then the commonest, and how many are left out.

    The predicted class is the likeliest one.
    """
    true, predicted, right = (Counter[tuple[bool, float]]() for _ in range(3))
    for numbers, rows in subject.observations.chunks():
        late, labels, guesses = numbers >= subject.split, rows.outcomes[:, 0], rows.outcomes[:, 1]
        hit = labels == guesses
        for counts, sides, codes in ((true, late, labels), (predicted, late, guesses), (right, late[hit], labels[hit])):
            counts.update(zip(sides.tolist(), codes.tolist(), strict=True))
    sizes = {False: subject.split - 1, True: subject.observations.count - subject.split + 1}

    def figures(key: tuple[bool, float]) -> Figures:
        ratios = ((true[key], sizes[key[0]]), (right[key], true[key]), (right[key], predicted[key]))
        return Figures(true[key], *(part / whole if whole > 0 else None for part, whole in ratios))

    codes, alarmed = {code for _, code in (*true, *predicted)}, subject.event and subject.event["class"]
    found = [ClassRow(name_of(code), figures((False, code)), figures((True, code))) for code in codes]
    found.sort(key=lambda row: (row.name != alarmed, -row.before.rows - row.after.rows, row.name))
    return found[:MOST_CLASSES], max(len(found) - MOST_CLASSES, 0)
