"""Options that several commands share."""

import dataclasses
import inspect
from collections.abc import Callable
from dataclasses import dataclass, fields
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, get_origin

from typer import Argument, Option

from faultrank.engine.budget import Budget
from faultrank.engine.measures import MEASURES
from faultrank.formats.text import clean_name, parse_number
from faultrank.model.errors import Reason, Refusal, quoted, refusal

if TYPE_CHECKING:
    from faultrank_client import Client

_RETRY_SECONDS = 3.0


class Format(StrEnum):
    TABLE = "table"
    JSON = "json"
    CSV = "csv"
    PARQUET = "parquet"


class Bins(StrEnum):
    WEIGHTS = "weights"
    VALUES = "values"


Files = Annotated[
    list[Path],
    Argument(
        metavar="FILE...",
        help="Native YAML or JSON, Open-PSA XML, Galileo, Storm's JSON, or a sheet of scenarios.",
    ),
]
ModelName = Annotated[str, Argument(metavar="MODEL", help="The live model's name.")]
By = Annotated[
    str | None,
    Option(metavar="MEASURE", help=f"One of {', '.join(MEASURES)}.", show_default="spectral"),
]
Top = Annotated[int | None, Option(metavar="K", min=0, max=2**31, help="List only the first K.")]
TopEvent = Annotated[
    str, Option(metavar="NAME", help="A gate to analyse in place of the default top event.")
]
Weighted = Annotated[
    bool, Option("--weighted", help="Across all top events, each counting by its severity.")
]
Revision = Annotated[
    int | None, Option(min=0, max=2**62, help="A retained revision in place of the last.")
]
Encoding = Annotated[
    str, Option(help="The code page of files that are not Unicode, such as cp1252.")
]


def _option(panel: str, meaning: str, *names: str, **more: Any) -> Any:
    return Option(*names, help=meaning, rich_help_panel=panel, **more)


def bad_usage(message: str) -> Refusal:
    return refusal(Reason.INVALID_REQUEST, message)


def assignment(text: str) -> tuple[str, str]:
    name, sign, value = text.rpartition("=")
    if not sign or not name.strip():
        raise bad_usage(f"expected NAME=VALUE, not {quoted(text)}")
    return clean_name(name), value.strip()


def number(text: str, what: str, *, fraction: bool = False) -> float:
    try:
        return parse_number(text, fraction=fraction)
    except ValueError as error:
        raise bad_usage(f"{what}: {error}") from None


@dataclass
class Server:
    server: Annotated[
        str,
        _option(
            "Server",
            "Its address, or several by commas.",
            metavar="HOST:PORT",
            envvar="FAULTRANK_SERVER",
        ),
    ] = "127.0.0.1:50051"
    token: Annotated[
        str, _option("Server", "A bearer token; safer in the variable.", envvar="FAULTRANK_TOKEN")
    ] = ""
    tls: Annotated[
        bool,
        _option(
            "Server", "Use TLS with the system's authorities.", "--tls", envvar="FAULTRANK_TLS"
        ),
    ] = False
    ca: Annotated[
        Path | None, _option("Server", "Use TLS with this PEM authority.", envvar="FAULTRANK_CA")
    ] = None
    cert: Annotated[
        Path | None,
        _option("Server", "Our PEM certificate, for mutual TLS.", envvar="FAULTRANK_CERT"),
    ] = None
    key: Annotated[Path | None, _option("Server", "Its PEM key.", envvar="FAULTRANK_KEY")] = None

    def connect(self, retry_seconds: float = _RETRY_SECONDS) -> "Client":
        from faultrank_client import Client, Tls

        if bool(self.cert) != bool(self.key):
            raise bad_usage("--cert and --key go together")
        tls = (
            Tls(ca=self.ca, cert=self.cert, key=self.key)
            if self.tls or self.ca or self.cert
            else None
        )
        return Client(self.server, token=self.token, tls=tls, retry_seconds=retry_seconds)


@dataclass
class Reading:
    mission_time: Annotated[
        float | None,
        _option(
            "Reading", "When to evaluate laws.", metavar="HOURS", show_default="the file's, or 8760"
        ),
    ] = None
    parameter: Annotated[
        list[str] | None, _option("Reading", "A parameter's value.", metavar="NAME=NUMBER")
    ] = None
    probabilities: Annotated[
        Path | None,
        _option("Reading", "Chances from CSV, TSV, Excel, Parquet or JSON lines.", metavar="TABLE"),
    ] = None
    encoding: Annotated[
        str, _option("Reading", "The code page of files that are not Unicode, such as cp1252.")
    ] = ""
    histogram_bins: Annotated[
        Bins | None, _option("Reading", "What the bins of Open-PSA histograms hold.")
    ] = None

    def parameters(self) -> dict[str, float]:
        values = {name: number(text, name) for name, text in map(assignment, self.parameter or ())}
        return values if self.mission_time is None else values | {"mission_time": self.mission_time}


_BUDGET = Budget()


@dataclass
class Effort:
    diagram_nodes: Annotated[
        int, _option("Budget", "Nodes to build a module with; past it, sample.", min=1)
    ] = _BUDGET.diagram_nodes
    build_seconds: Annotated[
        float, _option("Budget", "Time to build a module; past it, sample.", min=0)
    ] = _BUDGET.build_seconds
    spectral_pairs: Annotated[
        int, _option("Budget", "Node pairs for an exact spectrum; past it, estimate.", min=1)
    ] = _BUDGET.spectral_pairs
    bracket_width: Annotated[
        float,
        _option(
            "Budget", "The widest bracket, over its estimate; past it, build or sample.", min=0
        ),
    ] = _BUDGET.bracket_width
    samples: Annotated[
        int, _option("Budget", "States drawn for a module that is sampled.", min=1000)
    ] = _BUDGET.samples

    markov_states: Annotated[
        int, _option("Budget", "States of one cluster of dynamic gates.", min=1)
    ] = _BUDGET.markov_states

    def budget(self) -> Budget:
        return Budget(**{entry.name: getattr(self, entry.name) for entry in fields(Budget)})


@dataclass
class Output:
    format: Annotated[Format | None, Option(show_default="table, or by the suffix of --output")] = (
        None
    )
    output: Annotated[
        Path | None,
        Option("--output", "-o", metavar="FILE", help="Write here, not to standard output."),
    ] = None

    @property
    def chosen(self) -> Format:
        suffix = self.output.suffix[1:].lower() if self.output else ""
        return self.format or (Format(suffix) if suffix in list(Format) else Format.TABLE)


def _parameter(entry: "dataclasses.Field[Any]") -> inspect.Parameter:
    annotation: Any = entry.type
    if get_origin(annotation) is not Annotated:  # A server setting, which describes itself.
        about = entry.metadata
        flag = f"--{entry.name.replace('_', '-')}"
        variable = f"FAULTRANK_{entry.name.upper()}"
        annotation = Annotated[
            annotation,
            _option(about["group"], about["help"], flag, envvar=variable, min=about["least"]),
        ]
    return inspect.Parameter(
        entry.name, inspect.Parameter.KEYWORD_ONLY, default=entry.default, annotation=annotation
    )


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Spread each of a command's dataclass parameters into one option a field."""
    parameters = inspect.signature(command).parameters
    groups: dict[str, Any] = {
        n: p.annotation for n, p in parameters.items() if dataclasses.is_dataclass(p.annotation)
    }

    def run(**given: Any) -> None:
        for name, kind in groups.items():
            given[name] = kind(
                **{entry.name: given.pop(entry.name) for entry in dataclasses.fields(kind)}
            )
        command(**given)

    own = [
        p.replace(kind=inspect.Parameter.KEYWORD_ONLY)
        for n, p in parameters.items()
        if n not in groups
    ]
    spread = [
        *own,
        *(_parameter(entry) for kind in groups.values() for entry in dataclasses.fields(kind)),
    ]
    vars(run)["__signature__"] = inspect.Signature(spread)
    run.__doc__ = command.__doc__
    run.__annotations__ = {p.name: p.annotation for p in spread}
    return run
