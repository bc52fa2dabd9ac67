"""One self-contained HTML page on an analysis, a ranking or a study."""

import datetime
import platform
from importlib import resources

from reliakit.analysis import AnalysisResult
from reliakit.common.formatting import plain
from reliakit.common.output import PathLike, check_writable, write_atomically
from reliakit.common.progress import watched
from reliakit.diagnostics.ranking import Ranking
from reliakit.errors import InputError
from reliakit.plot.canvas import shortened
from reliakit.report.analysis_page import analysis_page
from reliakit.report.ranking_page import ranking_page
from reliakit.report.study_page import study_page
from reliakit.studies.result import StudyResult

__all__ = ["write_report"]


@watched("Writing the report")
def write_report(
    result: AnalysisResult | Ranking | StudyResult, path: PathLike, *, title: str | None = None
) -> None:
    """Write a result as one HTML page that can be shared, whole or not at all.

    The page has the results, warnings, parts, data and their checksums, assumptions, plots, versions and a
    block for signatures. It is laid out to be printed too, holds no script and loads nothing.
    Without the `plot` extra it says how to get its plots.

    Parameters
    ----------
    result : AnalysisResult, Ranking or StudyResult
        What to report on.
    path : str or path-like
        The file to write.
    title : str, optional
        The heading of the page. By default it is the analysis's `title`, or is made from the result.

    Examples
    --------
    >>> from reliakit.report import write_report
    >>> data = rk.LifeData(failures=[105, 180, 240, 310, 420, 560], suspensions=[600, 600])
    >>> result = rk.Analysis(model=rk.Exponential(), data=data, quantities=rk.MeanLife()).run()
    >>> write_report(result, "pumps.html", title="Feed pumps")
    """
    import jinja2

    check_writable(path)
    if isinstance(result, AnalysisResult):
        page = analysis_page(result)
    elif isinstance(result, Ranking):
        page = ranking_page(result)
    elif isinstance(result, StudyResult):
        page = study_page(result)
    else:
        raise InputError(f"A report is of an analysis's result, a ranking or a study's, not {result!r:.80}.")
    environment = jinja2.Environment(
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: plain(str(value)),
    )
    template = environment.from_string(resources.files(__name__).joinpath("page.html").read_text("utf-8"))
    html = template.render(
        page=page,
        title=(title := page.title if title is None else title),
        # In a style sheet, only escapes keep a text from being read as anything else.
        footer="".join(f"\\{ord(c):06x}" for c in shortened(title, 80)),
        versions={**page.versions, "Python": platform.python_version()},
        date=datetime.date.today().isoformat(),
    )
    write_atomically(path, html)
