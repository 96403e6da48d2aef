"""What a release offered stays. `released/` has the output of `offered.py` at each, and is never edited."""

import json
import re
from pathlib import Path

import pytest

from tests.myotwin.offered import offered

RELEASES = sorted(Path(__file__).with_name("released").glob("*.json"))


def breaks(before, now):
    for topic, words in before.items():
        if topic not in now:
            yield f"{topic} is gone"
            continue
        # What had to be given may become optional, and a keyword may gain a place.
        kept = {re.sub(part, "", word) for word in now[topic] for part in ("^", "!", r"@\d+", r"@\d+|!")}
        kept |= {f"{word}!" for word in kept}
        yield from (f"{topic} has lost {word}" for word in words if word not in kept)
        was_needed = {re.sub(r"@\d+", "", word) for word in words}
        for word in now[topic]:
            if word.endswith("!") and re.sub(r"@\d+", "", word) not in was_needed:
                yield f"{topic} now needs {word}"


def test_nothing_that_a_release_offered_is_gone():
    assert RELEASES
    now = offered()
    for release in RELEASES:
        before = {topic: words.split() for topic, words in json.loads(release.read_bytes()).items()}
        assert list(breaks(before, now)) == [], release.name


@pytest.mark.parametrize(
    ("now", "is_broken"),
    [
        ("a@0! b@1 c", False),
        ("a@0 b@1 c@2 d", False),
        ("a@0! b@1", True),
        ("a@0! b c", True),
        ("b@0 a@1! c", True),
        ("a@0! b@1 c!", True),
        ("a@0! b@1 c d!", True),
    ],
)
def test_a_break_is_told_from_an_addition(now, is_broken):
    assert any(breaks({"f()": ["a@0!", "b@1", "c"]}, {"f()": now.split()})) == is_broken
