"""Finding the Services that a pod's settings name. Kubernetes does not declare calls, so this is a guess.

Values are only compared with the names of Services. What leaves this module is such a name, or the name
of a variable, and never a value.
"""

import re
from collections.abc import Container, Iterator, Mapping
from typing import NamedTuple

from faultrank.formats.systems.kubernetes import objects
from faultrank.formats.systems.kubernetes.cluster import Key

_CREDENTIALS = re.compile(r"(?<=//)[^\s/]*@|[^\s,;/@]*@")
_HOST = re.compile(r"(?<![\w.-])([a-z0-9][a-z0-9.-]{0,252})(?![\w-])(:\d+)?")
_HOST_SETTING = re.compile(r"(host|server|addr|address|source)s?\s*[=:]\s*$")
_NO_ADDRESS = re.compile(r"(?<!HOST)(?<!HOST_)NAME$|USER|PASS|SECRET|TOKEN|KEY$|NAMESPACE", re.I)
_ADDRESS = re.compile(r"ADDR|HOST|URL|URI|ENDPOINT|DSN|BROKER|CONN", re.I)
_SURE_ADDRESS = re.compile(r"(ADDR|ADDRESS|HOST|URL|URI|ENDPOINT)S?$", re.I)
_REFERENCE = re.compile(r"\$\((\w+)\)")
_LOCAL = re.compile(r"localhost|127\.[\d.]+|0\.0\.0\.0|[\d.]{1,6}")
_LONGEST_VALUE = 10_000
_ARGUMENTS = "its arguments"


class Named(NamedTuple):
    services: list[Key]
    unmatched: list[str]
    """The variables that look like an address, and name no Service."""
    unread: list[str]
    """Those that may hold an address, in a Secret or in a ConfigMap that was not given."""
    by_pod: set[Key]
    """The Services of which an address names one pod."""


class Addresses:
    def __init__(
        self, services: Container[Key], config_maps: Mapping[Key, objects.ConfigMap]
    ) -> None:
        self._services = services
        self._config_maps = config_maps

    def named_by(self, namespace: str, spec: objects.PodSpec) -> Named:
        named = Named([], [], [], set())
        for container in (*(spec.containers or ()), *(spec.init_containers or ())):
            earlier: dict[str, str] = {}
            for variable, value in self._settings(namespace, container):
                if value is None:
                    named.unread.append(variable)
                    continue
                earlier[variable] = _expanded(value, earlier, namespace)
                hosts = list(_hosts(variable, earlier[variable]))
                services = []
                for host, _ in hosts:
                    if service := self.service_at(namespace, host):
                        services.append(service)
                        if host.partition(".")[0] != service[1]:
                            named.by_pod.add(service)
                named.services.extend(services)
                is_address = any(is_sure or _ADDRESS.search(variable) for _, is_sure in hosts)
                if is_address and not services:
                    named.unmatched.append(variable)
        return named

    def _settings(
        self, namespace: str, container: objects.Container
    ) -> Iterator[tuple[str, str | None]]:
        """Each variable with its value, which is None if it may be an address and cannot be read."""
        for source in container.env_from or ():
            reference = source.config_map_ref or source.secret_ref or objects.Reference()
            data = self._data(namespace, source.config_map_ref)
            if data is None:
                yield f"all of {reference.name}", None
            yield from ((str(key), str(value)) for key, value in (data or {}).items())
        for variable in container.env or ():
            name = str(variable.name)
            source = variable.value_from or objects.ValueSource()
            reference = source.config_map_key_ref or source.secret_key_ref or objects.Reference()
            data = self._data(namespace, source.config_map_key_ref) or {}
            value = data.get(reference.key, variable.value)
            if isinstance(value, str):
                yield name, value
            elif reference.name and _ADDRESS.search(name):
                yield name, None
        words = (*(container.command or ()), *(container.args or ()))
        yield _ARGUMENTS, " ".join(["run", *(word for word in words if isinstance(word, str))])

    def _data(
        self, namespace: str, reference: objects.Reference | None
    ) -> Mapping[str, object] | None:
        config_map = reference and self._config_maps.get((namespace, reference.name))
        return (config_map.data or {}) if config_map else None

    def service_at(self, namespace: str, host: str) -> Key | None:
        """As the cluster's DNS reads it: `[pod.]service[.namespace[.svc...]]`."""
        labels = host.rstrip(".").split(".")
        if "svc" in labels[2:]:
            labels = labels[: labels.index("svc", 2)]
        readings = [(labels[-1], labels[-2])] if 2 <= len(labels) <= 3 else []
        if len(labels) <= 2:
            readings.append((namespace, labels[-1]))
        return next(filter(self._services.__contains__, readings), None)


def _expanded(value: str, earlier: Mapping[str, str], namespace: str) -> str:
    """With `$(NAME)` filled in. One that is not known is, within an address, most often the namespace."""

    def filled(reference: re.Match[str]) -> str:
        follows_a_label = value[reference.start() - 1 : reference.start()] == "."
        return earlier.get(reference[1], namespace if follows_a_label else reference[0])[:253]

    return _REFERENCE.sub(filled, value[:_LONGEST_VALUE])[:_LONGEST_VALUE]


def _hosts(variable: str, value: str) -> Iterator[tuple[str, bool]]:
    """What may be a host in a value, and whether its form leaves no doubt of that."""
    text = _CREDENTIALS.sub("", value.lower()).strip()
    may_be_address = _SURE_ADDRESS.search(variable) or not _NO_ADDRESS.search(variable)
    is_list_of_names = may_be_address and re.fullmatch(r"[\w.-]+(, ?[\w.-]+)*", text)
    for match in _HOST.finditer(text):
        host, port = match.groups()
        before = text[max(match.start() - 20, 0) : match.start()]
        is_sure = bool(port) or before.endswith("//")
        may_be = is_sure or is_list_of_names or ".svc" in host or _HOST_SETTING.search(before)
        if may_be and not _LOCAL.fullmatch(host):
            yield host, is_sure
