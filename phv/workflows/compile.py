"""The work of `phv compile`: filling the cache, so that no later run compiles."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager

from phv.base.errors import PhvError
from phv.io.files import Scratch, needing_room
from phv.workflows.rehearsal import rehearse
from phv_ssw.files.rehearsal import rehearse as rehearse_aligner
from phv_ssw.simd.baking import BakingError, bake_for, check_writable, portable_cpu
from phv_ssw.simd.cache_folders import chosen_root
from phv_ssw.simd.cpus import own_cpu

log = logging.getLogger(__name__)


def compile_kernels(cpu_names: Sequence[str] = ()) -> None:
    """For this CPU, and for each portable kind that is named."""
    try:
        cpus = [portable_cpu(name) for name in dict.fromkeys(cpu_names)]
        check_writable()
        log.info("compiling what %s lacks for this CPU", chosen_root())
        with closing(Scratch()) as scratch, needing_room("the made-up inputs cannot be written"), unheard():
            rehearse(scratch.path("rehearsal").parent)
            rehearse_aligner(scratch.path("rehearsal").parent)
        bake_for(own_cpu())
        for cpu in cpus:
            log.info("compiling what it lacks for %s", cpu.name)
            bake_for(cpu)
    except BakingError as error:
        raise PhvError(str(error)) from None
    log.info("%s holds every kernel", chosen_root())


@contextmanager
def unheard() -> Iterator[None]:
    """What is said of the made-up files is of no use to anyone."""
    before = logging.root.manager.disable
    logging.disable(logging.WARNING)
    try:
        yield
    finally:
        logging.disable(before)
