"""The forgiving reader of BKM files: it gathers lines into records and reports every fault at once."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import BinaryIO, NamedTuple

from formats.bkm import syntax
from formats.bkm.advice import advise
from formats.deposit import deposit_findings
from formats.encoding import decode_lines
from formats.errors import Finding, FormatError, Warn, ignore
from formats.limits import MAX_FINDINGS, check_size
from formats.metadata import Metadata
from formats.parameter import MAX_NUMBER, UNFILLED, Parameter, all_but_serial

Source = bytes | BinaryIO | Iterable[bytes]
_CHUNK = 1 << 16


class Block(NamedTuple):
    """The lines of one record, comments left out, each with its number in the file."""

    lines: list[tuple[int, str]]

    @property
    def text(self) -> str:
        return "".join(f"{line}\n" for _, line in self.lines)


def read(data: bytes, warn: Warn = ignore, *, for_deposit: bool = False) -> Metadata:
    """Reads one record. `for_deposit` reports a missing title or creator along with any other faults."""
    check_size(len(data))
    found = blocks(data, warn)
    metadata, faults = parse_block(next(found, Block([])), warn)
    if second := next(found, None):
        faults.append(
            Finding(second.lines[0][0], "a second record starts here", "keep one record in the file")
        )
    if faults:
        raise faulty(faults + (deposit_findings(metadata) if for_deposit else []))
    return metadata


def read_many(
    source: Source, warn: Warn = ignore, on_error: Callable[[FormatError], None] | None = None
) -> Iterator[Metadata]:
    """Streams the records of bytes, a binary file or chunks of bytes. Each starts with a version line.

    A faulty record goes to `on_error`. Without that, all faults are raised after the last good record.
    """
    unreported: list[Finding] = []
    for block in blocks(source, warn):
        metadata, faults = parse_block(block, warn)
        if not faults:
            if metadata.parameters:
                yield metadata
        elif on_error:
            on_error(faulty(faults))
        else:
            unreported += faults
            if len(unreported) >= MAX_FINDINGS:
                break
    if unreported:
        raise faulty(unreported)


def blocks(source: Source, warn: Warn = ignore) -> Iterator[Block]:
    lines: list[tuple[int, str]] = []
    size = 0
    for number, line in enumerate(map(syntax.trim, decode_lines(_chunks(source), warn)), 1):
        if syntax.is_comment(line):
            continue
        if lines and syntax.is_version_line(line):
            yield Block(lines)
            lines, size = [], 0
        lines.append((number, line))
        size += len(line) + 32  # the allowance bounds the count of very short lines too
        check_size(size)
    if lines:
        yield Block(lines)


def parse_block(block: Block, warn: Warn = ignore) -> tuple[Metadata, list[Finding]]:
    """What could be read of one record, and its faults."""
    faults: list[Finding] = []
    values: dict[object, dict[int, tuple[int, Parameter]]] = {}
    for number, line in block.lines:
        try:
            if syntax.is_version_line(line):
                syntax.check_version(line)
            else:
                _place(number, syntax.parse(line), values)
        except syntax.BadLine as fault:
            faults.append(Finding(number, *fault.args))
            if len(faults) >= MAX_FINDINGS:
                faults.append(Finding(number, "too many faults to go on", "is this a BKM file?"))
                break
    parameters = []
    for number, parameter in (each for lines in values.values() for each in _join(lines)):
        if max(parameter.serial, parameter.tier_serial, parameter.repeat, parameter.subrepeat) > MAX_NUMBER:
            faults.append(Finding(number, "a number in the name is too large", "use at most nine digits"))
            continue
        parameters.append(parameter)
        if warn is not ignore and (advice := advise(parameter)):
            warn(Finding(number, *advice))
    return Metadata(parameters), sorted(faults, key=lambda fault: fault.line or 0)


def faulty(faults: list[Finding]) -> FormatError:
    count = "a fault" if len(faults) == 1 else f"{len(faults)} faults"
    return FormatError("bad-bkm", f"the BKM file has {count}", findings=faults)


def _chunks(source: Source) -> Iterable[bytes]:
    if isinstance(source, bytes):
        return (source[start : start + _CHUNK] for start in range(0, len(source), _CHUNK))
    return iter(partial(source.read, _CHUNK), b"") if hasattr(source, "read") else source


def _place(number: int, parameter: Parameter, values: dict[object, dict[int, tuple[int, Parameter]]]) -> None:
    lines = values.setdefault(all_but_serial(parameter), {})
    earlier_number, earlier = lines.setdefault(parameter.serial, (number, parameter))
    if earlier.value.strip() in UNFILLED:  # a line of the form was copied, and the copy filled in
        lines[parameter.serial] = (number, parameter)
    elif parameter.value.strip() not in (*UNFILLED, earlier.value.strip()):
        another = parameter._replace(repeat=parameter.repeat + 1).full_name
        raise syntax.BadLine(
            f"this name already has another value on line {earlier_number}",
            f"for another {parameter.name} count up the repeat, as in {another}; "
            f"for a further line of the same value count up the serial {parameter.serial}",
        )


def _join(lines: dict[int, tuple[int, Parameter]]) -> Iterator[tuple[int, Parameter]]:
    """Makes one parameter of each run of serials."""
    for serial, (number, first) in lines.items():
        if serial - 1 in lines:
            continue
        run = [first.value]
        while following := lines.get(serial + len(run)):
            run.append(following[1].value)
        yield number, first if len(run) == 1 else first._replace(value="\n".join(run))
