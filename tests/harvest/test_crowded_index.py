"""What one peer sends must not make this node's own index too large for its readers."""

from collections import Counter

import pytest

from harvest.dump import room
from harvest.dump.checkpoints import Checkpoint
from harvest.dump.index import FORMAT, MAX_HOPS, VERSION, Index, ListedLog, SegmentFile, decode_index
from harvest.dump.keys import Successor
from tests.harvest.forge import ForgedDump, version
from tests.support.nodes import counts


@pytest.mark.parametrize(("limit", "value"), [("MAX_LOGS", 7), ("MAX_INDEX_BYTES", 11_000)])
def test_a_greedy_peer_crowds_out_only_itself(new_sqlite_site, tmp_path, monkeypatch, caplog, limit, value):
    relay, reader = new_sqlite_site("COAST"), new_sqlite_site("HILLS")
    greedy, modest = ForgedDump(tmp_path / "f"), ForgedDump(tmp_path / "m", name="M")
    more = [ForgedDump(greedy.folder, greedy.key, epoch) for epoch in range(2, 8)]
    more += [ForgedDump(greedy.folder, name=name) for name in "GH"]
    for number, log in enumerate([greedy, *more], 1):
        log.append(version("Greedy", number, repository=log.head.repository))
    greedy.write_index(more)
    modest.append(version("Modest", repository="M"))
    relay.deposit("Own")
    monkeypatch.setattr(room, limit, value)
    for dump in (greedy, modest):
        relay.ok("peer", "add", dump.folder.name, dump.folder)
        assert relay.harvest(dump.folder.name)["status"] == "ok"
    reader.follow(relay)
    assert counts(reader.pull(relay)) == ("ok", {"added": 7})
    index = decode_index((relay.dump / "index.json").read_bytes())
    assert Counter(it.checkpoint.repository for it in index.logs) == Counter(["COAST", *"FFFGHM"])
    assert "4 logs of F are not relayed" in caplog.text


@pytest.mark.parametrize(
    ("keys", "hops", "segments"), [(0, 0, 0), (999, 0, 0), (0, MAX_HOPS, 0), (0, 0, 999)]
)
def test_no_log_takes_more_of_the_index_than_is_reckoned(keys, hops, segments):
    name, key, most, signature = "N" * 32, "a" * 64, 2**53, "b" * 128
    head = Checkpoint(name, key, "l" * 64, most, most, key, "http://" + '"' * 2000, key, signature)
    file = SegmentFile(f"segments/{most}-{most}-{key[:24]}.bkm.gz", most, most, most, key)
    listed = ListedLog(head, [Successor(key, signature, signature)] * keys, [name] * hops, [file] * segments)
    assert len(Index(FORMAT, VERSION, name, key, [listed]).encode()) <= room.size_in_index(listed)
