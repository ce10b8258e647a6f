"""What a worker gives back for a chunk."""

from collections.abc import Callable, Iterable, Sequence
from typing import Generic, NamedTuple, TypeVar

from phv.base.records import Record
from phv.phasing.votes import Link
from phv.records.tally import Tally

Result = TypeVar("Result")
Finish = Callable[[Iterable[Record]], Result]  # runs on the workers, so that formatting is shared out


class Finished(NamedTuple, Generic[Result]):
    result: Result
    tally: Tally
    sam: bytes = b""  # the realigned reads, if they were asked for
    links: Sequence[Link] = ()  # for the long phase
