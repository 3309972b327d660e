"""A site's whole catalog as one plain BKM file, read for a harvest."""

from collections.abc import Iterator

from formats.bkm.reader import Source, blocks, faulty, parse_block
from formats.bkm.syntax import is_version_line
from formats.errors import Finding, FormatError
from formats.page import Page, Record, identify, stated_identifier


def read_pages(source: Source, size: int = 500) -> Iterator[Page]:
    """Streams bytes, a binary file or chunks of bytes as pages of `size` records; the last has no `next`.

    A record is named by its persistent name, else its identifier at a source, else its first resource
    identifier, else a hash of its title and creators. The file was read whole only if every page is
    `complete`. BKM has no end mark, so a cut at the end of a line must be caught by the transport.
    Anything that does not start with a version line, an empty file included, raises FormatError.
    """
    repairs: list[Finding] = []
    page, count = Page(), 0
    for count, block in enumerate(blocks(source, repairs.append), 1):
        if count == 1 and not is_version_line(block.lines[0][1]):
            raise _not_a_catalog(block.lines[0][0])
        if len(page.records) + len(page.failures) >= size:
            page.next, page.repairs = str(count - 1), repairs.copy()
            repairs.clear()
            yield page
            page = Page()
        metadata, faults = parse_block(block)
        if faults:
            # The faulty line may be the identifier, or the place where the file was cut.
            page.fail(stated_identifier(metadata), faulty(faults), block.text.encode())
            page.complete = False
        elif metadata.parameters:
            page.records.append(Record(identify(metadata), metadata, block.text.encode(), "bkm"))
    if not count:
        raise _not_a_catalog(None)
    page.repairs = repairs
    yield page


def _not_a_catalog(line: int | None) -> FormatError:
    finding = Finding(line, "there is no version line", "start each record with Bkm_metadata_version")
    return FormatError("bad-bkm", "this is not a BKM catalog", findings=[finding])
