"""The peers' calls, kept in a work folder, since they never change."""

import shutil
from pathlib import Path

from benchmark_set import BenchmarkSet
from processes import require, run_into


def peer_vcf(benchmark: BenchmarkSet, peer: str, work: Path, earlier: Path | None = None) -> Path:
    """From the work folder, or else from an earlier one, or else by running the peer."""
    name = Path("peers", f"{benchmark.folder.parent.name}-{benchmark.name}.{peer}.vcf")
    vcf = work / name
    if not vcf.exists():
        vcf.parent.mkdir(exist_ok=True)
        if earlier and (earlier / name).exists():
            shutil.copyfile(earlier / name, vcf.with_suffix(".part")).rename(vcf)
        else:
            require(peer)
            run_into(vcf, benchmark.command(peer), benchmark.folder)
    return vcf
