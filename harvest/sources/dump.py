"""Harvests a Sheaf dump: finds its index, checks whose it is, and reads each log that it lists."""

from accession.errors import Conflict
from accession.holdings.origins import own_origin
from harvest.dump.index import INDEX_NAME, MAX_INDEX_BYTES, Index, decode_index, looks_like_index
from harvest.dump.keys import verified_keys
from harvest.dump.logs import newest_log
from harvest.dump.reader import LogReader
from harvest.errors import DumpFault, GaveUp, Missing, SourceError
from harvest.peers import Peer, change_peer, load_position, save_position
from harvest.run import Run
from harvest.sources.probes import Probe
from harvest.transport.base import Reply, shown
from harvest.transport.fetcher import Fetcher


def probe(fetcher: Fetcher, peer: Peer) -> Probe | None:
    return {} if looks_like_index(_find_index(fetcher, peer.url)[1].body) else None


def look_closer(fetcher: Fetcher, peer: Peer) -> Probe:
    index = decode_index(_find_index(fetcher, peer.url)[1].body)
    logs = [f"{it.checkpoint.title}: {it.checkpoint.number:,} entries" for it in index.logs]
    return {"name": index.repository, "key": index.key, "logs": logs}


def harvest(run: Run) -> None:
    with run.catalog.read() as view:
        position, own = load_position(view, run.peer.name), own_origin(view).repository
    if url := position.get("index"):
        reply = run.fetcher.get(url, MAX_INDEX_BYTES, None if run.options.full else position.get("etag"))
    else:
        url, reply = _find_index(run.fetcher, run.peer.url)
    if reply.unchanged:
        return
    index = decode_index(reply.body)
    _check_publisher(run, index)
    for listed in sorted(index.logs, key=lambda it: (it.checkpoint.key != index.key, it.checkpoint.epoch)):
        head = listed.checkpoint
        reader = LogReader(run, index, listed, url.removesuffix(INDEX_NAME))
        try:
            reader.compare_with_own() if head.key == own.key else reader.read()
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


def _find_index(fetcher: Fetcher, url: str) -> tuple[str, Reply]:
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
    if run.peer.key and run.peer.key not in keys:
        raise DumpFault(f"the dump has the wrong key: {index.key}, where {run.peer.key} was expected")
    if run.peer.key is None:
        with run.batch() as tx:
            change_peer(tx, run.peer.name, key=index.key)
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
