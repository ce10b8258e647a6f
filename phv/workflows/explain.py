"""The whole way from options and a position to an explanation."""

from collections.abc import Callable
from pathlib import Path

from phv.base.errors import PhvError
from phv.base.options import Options
from phv.explain.drawing import draw
from phv.explain.explanation import Explanation, explain_position
from phv.io.kinds import PICTURE
from phv.io.output import Output
from phv.io.regions import RANGE, suggest
from phv.workflows.call import Analysis

IMAGE_FORMATS = ("png", "svg")
MAX_PAINTED_SAMPLES = 6


def explain(options: Options, sample: str | None) -> Explanation:
    """Explain the one position in `options.regions`, for one sample or for all."""
    (text,) = options.regions or ("",)
    if not (match := RANGE.fullmatch(text)) or match["last"] or text.endswith("-"):
        raise PhvError(f"{text} is not a position; write it as chr20:1,234,567, after the files")
    with Analysis(options) as analysis:
        dataset = analysis.dataset
        if sample is not None and sample not in dataset.samples:
            raise PhvError(f"the alignments have no sample {sample!r}; {suggest(sample, list(dataset.samples))}")
        if not analysis.regions:
            raise PhvError(f"{text} lies past the end of its contig; check the position")
        (contig, position, _), models = analysis.regions[0], analysis.models
        tile = analysis.reader.tile_at(contig, position)
        shown = {number: name for number, name in enumerate(dataset.samples) if sample in (None, name)}
        return explain_position(tile, models, analysis.settings, analysis.writer, position, shown, analysis.patient)


def painter(name: str) -> Callable[[Explanation], bytes]:
    image_format = Path(name).suffix.lower().removeprefix(".")
    if image_format not in IMAGE_FORMATS:
        raise PhvError(f"{name} is not the name of a picture; end it with .png or .svg")
    try:
        from phv.explain.picture import paint
    except ModuleNotFoundError:
        raise PhvError("a picture needs matplotlib; install phv with the extra [plot]") from None

    def paint_few(explanation: Explanation) -> bytes:
        if len(explanation.samples) > MAX_PAINTED_SAMPLES:
            raise PhvError(f"a picture holds at most {MAX_PAINTED_SAMPLES} samples; choose one with --sample")
        return paint(explanation, image_format)

    return paint_few


def write_explanation(options: Options, sample: str | None, picture: str | None) -> None:
    """Print the explanation, and save it as a picture too if one is named."""
    paint, image = (painter(picture), Output(picture, "v", PICTURE)) if picture else (None, None)
    if image:
        image.check_spares(options.files)
    explanation = explain(options, sample)
    if paint and image:
        image.write([paint(explanation)])
    Output(None, "v").write([draw(explanation).encode("utf-8", "surrogateescape")])
