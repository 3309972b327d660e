"""Harvests a Sheaf dump: finds its index, checks whose it is, and reads each log that it lists."""

from accession.errors import Conflict
from accession.holdings.origins import own_origin, repository_by_key
from harvest.dump.index import INDEX_NAME, MAX_INDEX_BYTES, Index, ListedLog, decode_index, looks_like_index
from harvest.dump.keys import verified_keys
from harvest.dump.logs import newest_log
from harvest.dump.own_logs import OwnLogReader
from harvest.dump.reader import LogReader
from harvest.errors import DumpFault, GaveUp, Missing, SourceError
from harvest.peers import Peer, change_peer, load_position, save_position
from harvest.run import Run
from harvest.sources.probes import Probe
from harvest.transport.base import Reply, shown
from harvest.transport.fetcher import Fetcher


def probe(fetcher: Fetcher, peer: Peer) -> Probe | None:
    return {} if looks_like_index(find_index(fetcher, peer.url)[1].body) else None


def look_closer(fetcher: Fetcher, peer: Peer) -> Probe:
    index = decode_index(find_index(fetcher, peer.url)[1].body)
    logs = [f"{it.checkpoint.title}: {it.checkpoint.number:,} entries" for it in index.logs]
    return {"name": index.repository, "key": index.key, "logs": logs}


def harvest(run: Run) -> None:
    with run.catalog.read() as view:
        position, own = load_position(view, run.peer.name), own_origin(view).repository
    if url := position.get("index"):
        reply = run.fetcher.get(url, MAX_INDEX_BYTES, None if run.options.full else position.get("etag"))
    else:
        url, reply = find_index(run.fetcher, run.peer.url)
    if reply.unchanged:
        return
    index = decode_index(reply.body)
    _check_publisher(run, index)
    for listed in in_order(index):
        head = listed.checkpoint
        reader = OwnLogReader if head.key == own.key else LogReader
        try:
            reader(run, index, listed, url.removesuffix(INDEX_NAME)).read()
        except Conflict as error:
            run.problem(f"{head.title} is set aside: {error.message}")
        except GaveUp:
            raise
        except SourceError as error:
            report = run.break_off if head.key == index.key else run.problem
            report(f"{head.title}: {error.message}")
    # Without its ETag, a faulty dump is read and reported again.
    reached = {"index": url, "etag": reply.etag if run.is_clean else None}
    if reached != position:
        with run.batch() as tx:
            save_position(tx, run.peer, reached)


def in_order(index: Index) -> list[ListedLog]:
    """The publisher's own logs first, and earlier epochs before later ones."""
    return sorted(index.logs, key=lambda it: (it.checkpoint.key != index.key, it.checkpoint.epoch))


def find_index(fetcher: Fetcher, url: str) -> tuple[str, Reply]:
    """The URL may be that of the index, of the dump, or of the node."""
    base = url.rstrip("/")
    places = [f"{base}/dump/{INDEX_NAME}", f"{base}/{INDEX_NAME}"]
    if base.endswith("/dump"):
        places.reverse()
    found = None
    for place in [url] if url.endswith(f"/{INDEX_NAME}") else places:
        try:
            found = place, fetcher.get(place, MAX_INDEX_BYTES)
        except Missing:
            continue
        if looks_like_index(found[1].body):
            break
    if found is None:
        raise Missing(f"there is no dump at {shown(url)}")
    return found


def _check_publisher(run: Run, index: Index) -> None:
    """The dump must bear the peer's key, which is noted on first sight, and must not have gone back."""
    own_logs = [it for it in index.logs if it.checkpoint.key == index.key]
    if not own_logs or any(it.checkpoint.repository != index.repository for it in own_logs):
        raise DumpFault(f"the index has no log of its publisher, {index.repository}")
    keys = verified_keys(index.key, own_logs[0].successors)
    own_logs[0].checkpoint.verify(keys)
    if run.peer.key not in keys:
        _pin(run, keys)
    newest = {it.checkpoint.log: it.checkpoint for it in sorted(own_logs, key=lambda it: it.checkpoint.epoch)}
    with run.catalog.read() as view:
        if index.key == own_origin(view).repository.key:
            return
        for head in newest.values():
            held = newest_log(view, head.key, head.log)
            if held and (head.epoch, head.number) < (held.head.epoch, held.head.number):
                run.break_off(
                    f"the index is older than what is held: {head.title} ends at entry {head.number} of epoch"
                    f" {head.epoch}, not at entry {held.head.number} of epoch {held.head.epoch}"
                )


def _pin(run: Run, keys: list[str]) -> None:
    """Another line from the same first key is still that repository's; the log's reader judges it."""
    with run.batch() as tx:
        held = known.keys if (known := repository_by_key(tx, keys[0])) else []
        if run.peer.key and run.peer.key not in held:
            raise DumpFault(f"the dump has the wrong key: {keys[-1]}, where {run.peer.key} was expected")
        change_peer(tx, run.peer.name, key=keys[0] if held else keys[-1])
