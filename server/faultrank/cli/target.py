"""Putting a question to files or to a live model. Both give the same answers in the same form."""

from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeVar

from typer import Argument, Option

from faultrank.cli.calls import Call
from faultrank.cli.input import files as file_reading
from faultrank.cli.options import Effort, Reading, Server, bad_usage
from faultrank.cli.output.progress import Progress
from faultrank.engine.budget import Control
from faultrank.model.model import Model

if TYPE_CHECKING:
    from faultrank.analysis.analyzer import Analyzer

Result = TypeVar("Result")
NOWHERE_TO_KEEP = "no folder will keep it, so set NUMBA_CACHE_DIR to one that you can write to"


class Local:
    """An analyzer in this process."""

    def __init__(self, model: Model, effort: Effort) -> None:
        from faultrank.analysis.analyzer import Analyzer
        from faultrank.engine.diagrams.cache import DiagramCache
        from faultrank.engine.kernels.compiling import on_compiling

        self.model = model
        self.has_chances = True
        """If not, the model's are stand-ins, and no probability in an answer may be shown."""
        self.progress: Progress | None = None
        """Set by a command that asks many questions under one line of progress."""
        self._shown = Progress("")
        self._analyzer = Analyzer(
            model, DiagramCache(effort.budget(), Control(lambda text: self._shown.report(text)))
        )
        on_compiling(self._announce)

    def _announce(self, compiling: bool) -> None:
        from faultrank.engine.kernels.caching import can_keep_kernels

        if compiling and not self._shown.aside:
            outlook = "this happens once" if can_keep_kernels() else NOWHERE_TO_KEEP
            self._shown.aside = f"Compiling the engine; {outlook}"
        elif not compiling:
            self._shown.aside = ""

    def run(self, work: "Callable[[Analyzer], Result]") -> Result:
        progress = nullcontext(self.progress) if self.progress else Progress("Analysing")
        with progress as shown:
            self._shown = shown
            return work(self._analyzer)

    def ask(self, call: Call[Result]) -> Result:
        from faultrank.rpc.handlers.questions import respond

        result = call.read(self.run(partial(respond, call.method, call.request)))
        assert not isinstance(result, Call)
        return result


class Remote:
    has_chances = True

    def __init__(self, server: Server) -> None:
        self.client = server.connect()

    def ask(self, call: Call[Result]) -> Result:
        with Progress("Waiting for the server"):
            return self.client._run(call)


@dataclass
class Subject(Reading, Effort, Server):
    """Files, or a live model."""

    files: Annotated[
        list[Path] | None, Argument(metavar="[FILE]...", help="The model's files.")
    ] = None
    model: Annotated[str, Option(metavar="NAME", help="A live model, in place of files.")] = ""

    def open(self, *, needs_chances: bool = True) -> Local | Remote:
        if bool(self.files) == bool(self.model):
            raise bad_usage("give either the model's files or --model NAME")
        if self.files:
            return local(self.files, self, self, needs_chances=needs_chances)
        if self.parameters() or self.probabilities:
            raise bad_usage(
                "--mission-time, --parameter and --probabilities go with files, not with --model"
            )
        return Remote(self)

    def fetch(self) -> tuple[Local, str]:
        """A local analyzer either way, for many questions about one revision; and what to call it."""
        from faultrank.rpc.wire import model as wire_model

        if isinstance(target := self.open(), Local):
            return target, ", ".join(path.name for path in self.files or ())
        revision = target.client.history(self.model, 1)[0].revision
        model = wire_model.model(target.client.definition(self.model, revision=revision))
        return Local(model, self), f"{self.model}, revision {revision}"


def local(
    paths: Sequence[Path], reading: Reading, effort: Effort, *, needs_chances: bool = True
) -> Local:
    if needs_chances:
        return Local(file_reading.read(paths, reading), effort)
    model, missing = file_reading.read_structure(paths, reading)
    target = Local(model, effort)
    target.has_chances = not missing
    return target
