"""Keep a costly answer about a log or a model, without keeping that alive."""

from __future__ import annotations

from collections.abc import Callable
from functools import wraps
from typing import TypeVar
from weakref import WeakKeyDictionary

Subject = TypeVar("Subject")
Answer = TypeVar("Answer")


def remembered(question: Callable[[Subject], Answer]) -> Callable[[Subject], Answer]:
    """For an immutable subject that compares by identity. The answer must not refer to it, or both stay for good."""
    answers: WeakKeyDictionary[Subject, Answer] = WeakKeyDictionary()

    @wraps(question)
    def answer(subject: Subject) -> Answer:
        if subject not in answers:
            answers[subject] = question(subject)
        return answers[subject]

    return answer
