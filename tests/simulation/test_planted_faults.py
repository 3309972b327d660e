"""The simulation must notice a faulty product. Each fault is patched in, and falls to a check of its own."""

import pytest

from accession import names, plain_tables
from accession.recovery.records import RecordSalvage
from catalog.history import gaps
from harvest.dump import reader
from tests.simulation.model import Violation
from tests.simulation.plans import draw_plan
from tests.simulation.simulation import simulate


def stamps_trust_the_clock(patch):
    patch.setattr(
        plain_tables,
        "next_stamp",
        lambda last, now: names.next_stamp(last if last.startswith(f"{now:%Y%m%d.%H%M%S}") else "", now),
    )


def relays_keep_redacted_entries(patch):
    patch.setattr(reader, "drop_bodies", lambda *_: None)


def the_cursor_commits_before_the_records(patch):
    """Harmless until a crash falls between the two commits."""
    keep, segments = reader.LogReader._keep_for_relay, reader.LogReader._segments

    def early(self, cursor):
        for verified, content in segments(self, cursor):
            with self._run.catalog.write() as tx:
                keep(self, tx, verified, content)
            yield verified, content

    patch.setattr(reader.LogReader, "_segments", early)


def a_restored_node_counts_its_rids_on(patch):
    patch.setattr(gaps, "skip_unknown_rids", lambda _: None)


def a_rebuild_reads_only_the_dump(patch):
    patch.setattr(RecordSalvage, "take_stated", lambda *_: None)
    patch.setattr(RecordSalvage, "take_unstated", lambda *_: None)


@pytest.mark.parametrize(
    ("plant", "check", "weights", "crashes"),
    [
        (stamps_trust_the_clock, "order", {"deposit": 1, "revise": 2, "step_clock": 1}, 0),
        (
            relays_keep_redacted_entries,
            "redacted",
            {"deposit": 2, "publish": 3, "harvest": 3, "redact": 2},
            0,
        ),
        (the_cursor_commits_before_the_records, "lost", {"deposit": 1, "publish": 1, "harvest": 2}, 0.8),
        (a_restored_node_counts_its_rids_on, "meaning", {"deposit": 3, "back_up": 1, "restore": 1}, 0),
        (a_rebuild_reads_only_the_dump, "lost", {"deposit": 3, "rebuild": 1}, 0),
    ],
)
def test_a_planted_fault_is_caught(plant, check, weights, crashes, tmp_path, monkeypatch):
    plant(monkeypatch)
    with pytest.raises(Violation) as caught:
        for seed in range(1, 11):
            (folder := tmp_path / str(seed)).mkdir()
            simulate(draw_plan(seed, nodes=2, steps=30, weights=weights, crashes=crashes), folder)
    assert caught.value.check == check, caught.value
    assert caught.value.__notes__[0].startswith(f"seed {seed}, 2 nodes\n")
