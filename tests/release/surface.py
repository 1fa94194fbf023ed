"""Prints, one a line, each client name and argument and each command and flag that is installed."""

import inspect
import pkgutil
from importlib import import_module

import typer.main

import faultrank_client
from faultrank.cli.main import application


def arguments(path, function):
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        place = "keyword" if parameter.kind is parameter.KEYWORD_ONLY else position
        need = "required" if parameter.default is parameter.empty else repr(parameter.default)
        yield f"{path}({parameter.name}) {place} {need}"


def members(path, owner):
    yield path
    if inspect.isfunction(owner):
        yield from arguments(path, owner)
    elif inspect.isclass(owner):
        for name, member in vars(owner).items():
            if name == "__init__" or not name.startswith("_"):
                yield from members(f"{path}.{name}", member)


def client_surface():
    for name in faultrank_client.__all__:
        yield from members(name, getattr(faultrank_client, name))
    for found in pkgutil.iter_modules(faultrank_client.__path__):
        if not found.name.startswith("_") and not found.ispkg:
            module = import_module(f"faultrank_client.{found.name}")
            for name, member in vars(module).items():
                if getattr(member, "__module__", "") == module.__name__ and name[0] != "_":
                    yield from members(f"{found.name}.{name}", member)


def command_surface(path, command):
    yield path
    for parameter in command.params:
        for flag in (*parameter.opts, *parameter.secondary_opts):
            yield f"{path} {flag}"
        if parameter.envvar:
            yield f"{path} ${parameter.envvar}"
    for name, inner in getattr(command, "commands", {}).items():
        yield from command_surface(f"{path} {name}", inner)


if __name__ == "__main__":
    commands = command_surface("faultrank", typer.main.get_command(application()))
    print("\n".join(sorted({*client_surface(), *commands})))
