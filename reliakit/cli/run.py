"""`reliakit run`: an analysis file or a study file."""

from pathlib import Path
from typing import Annotated

import attrs
import typer

from reliakit import analysis
from reliakit.analysis import Analysis, AnalysisResult
from reliakit.cli import output as out
from reliakit.errors import InputError
from reliakit.files import documents, source
from reliakit.studies.executors import open_executor
from reliakit.studies.result import StudyResult, check_output
from reliakit.studies.study import Study


def run(
    file: Annotated[
        Path, typer.Argument(metavar="FILE.toml", help="An analysis, a study or a saved result.")
    ],
    as_json: out.Json = False,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            metavar="FILE",
            help="Write the result as .csv, .json or .toml; a study's also as .md, .tex or .txt.",
        ),
    ] = None,
    report: out.Report = None,
    replications: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Study: use this many in place of the file's.")
    ] = None,
    jobs: Annotated[
        int | None, typer.Option("--jobs", "-j", min=1, metavar="N", help="Study: run in N processes.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Study: run on this Dask cluster.")
    ] = None,
    checkpoint: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Study: keep the work here, and resume from it.")
    ] = None,
) -> None:
    """Run an analysis file or a study file.

    \b
    Examples:
      reliakit run standby.toml --report standby.html
      reliakit run study.toml --jobs 4 --checkpoint study.json --output study.csv
    """
    if jobs is not None and scheduler is not None:
        raise typer.BadParameter(
            "A cluster has its own workers, so leave out --jobs.", param_hint="--scheduler"
        )
    with out.terminal() as terminal:
        root = source.read(file)
        item = documents.read(root)
        if not isinstance(item, Analysis | Study | AnalysisResult | StudyResult):
            raise InputError(
                f"{file} holds a {type(item).__name__}, which asks no question. "
                'To run it, remove its "kind" and add a model, data and quantities.'
            )
        if not isinstance(item, Study) and (replications or jobs or scheduler or checkpoint):
            raise typer.BadParameter(
                f"--replications, --jobs, --scheduler and --checkpoint are for a study. {file} is not one."
            )
        out.check_destinations(root.files_read, output, report, checkpoint)
        out.check_suffix(report, out.REPORT_SUFFIXES)
        if isinstance(item, Analysis | AnalysisResult):
            out.check_suffix(output, (*analysis.SUFFIXES, ".toml"))
        elif output is not None and output.suffix.lower() != ".toml":
            check_output(output)

        result: AnalysisResult | StudyResult
        if isinstance(item, Study):
            terminal.show_warnings()
            study = attrs.evolve(item, replications=replications or item.replications)
            with open_executor(jobs, scheduler) as executor:
                result = study.run(executor=executor, checkpoint=checkpoint)
        elif isinstance(item, Analysis):
            result = out.analysed(item, terminal.take_warnings())
        else:
            result = item
        out.deliver(terminal, result, as_json, output, report)
