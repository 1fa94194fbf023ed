import { counted, formatShare } from "../format";
import { heatClass } from "../importance";
import type { Architecture } from "./architecture";

/** Past this many, a host is a small square, and its replicas are only in its tip. */
const MOST_HOSTS_IN_FULL = 12;
const MOST_REPLICAS_NAMED = 12;
const MOST_SQUARES = 400;
const MOST_ZONES = 12;
const NO_ZONE = "";

interface Props {
  architecture: Architecture;
  /** A service whose replicas stand out. */
  picked: string;
}

/** The replicas on each host that has no other in it, or bears some itself. */
function replicasByHost({ hosts, services }: Architecture): Map<string, string[]> {
  const containers = new Set([...hosts.values()].flatMap(({ within }) => within));
  const innermost = [...hosts.keys()].filter((name) => !containers.has(name));
  const replicas = new Map(innermost.map((name): [string, string[]] => [name, []]));
  for (const { name, runsOn } of services.values()) {
    for (const [slot, host] of runsOn.entries()) {
      if (host) replicas.set(host, [...(replicas.get(host) ?? []), `${name}/${slot}`]);
    }
  }
  return replicas;
}

function serviceOf(replica: string): string {
  return replica.slice(0, replica.lastIndexOf("/"));
}

function standing(architecture: Architecture, host: string): string {
  if (architecture.isDown(host)) return "failed";
  if (architecture.isLost(host)) return "lost";
  const share = architecture.shares.get(host) ?? 0;
  return share >= 0.005 ? formatShare(share) : "";
}

function classOf(architecture: Architecture, name: string): string {
  if (architecture.isDown(name)) return "culprit";
  return architecture.isLost(name) ? "lost" : heatClass(architecture.shares.get(name) ?? 0);
}

export function Placement({ architecture, picked }: Props) {
  const replicas = replicasByHost(architecture);
  const zones = new Map<string, string[]>();
  for (const host of [...replicas.keys()].sort((a, b) =>
    a.localeCompare(b, "en", { numeric: true }),
  )) {
    const outermost = architecture.zoneOf(host);
    const zone = outermost === host ? NO_ZONE : outermost;
    zones.set(zone, [...(zones.get(zone) ?? []), host]);
  }
  if (zones.size === 0) return <small>Where the replicas run is not known.</small>;
  const isInFull = replicas.size <= MOST_HOSTS_IN_FULL;
  // Where some must be left out, none that has failed is.
  const urgency = (zone: string) => Number(zones.size > MOST_ZONES && architecture.isDown(zone));
  const failedFirst = [...zones].sort(([a], [b]) => urgency(b) - urgency(a));
  return (
    <ul class="zones" aria-label="Placement">
      {failedFirst.slice(0, MOST_ZONES).map(([zone, hosts]) => (
        <li key={zone} class={classOf(architecture, zone)} data-host={zone}>
          <div class="row">
            <b class="grow">{zone || "Hosts"}</b>
            <span>{standing(architecture, zone)}</span>
          </div>
          <ul class={isInFull ? "hosts" : "squares"}>
            {hosts.slice(0, MOST_SQUARES).map((host) => (
              <Host
                key={host}
                {...{ architecture, picked, host, isInFull }}
                own={replicas.get(host)!}
              />
            ))}
          </ul>
          {hosts.length > MOST_SQUARES && <small>and {hosts.length - MOST_SQUARES} more</small>}
        </li>
      ))}
      {zones.size > MOST_ZONES && <small>and {counted(zones.size - MOST_ZONES, "zone")}</small>}
    </ul>
  );
}

interface HostProps extends Props {
  host: string;
  own: string[];
  isInFull: boolean;
}

function Host({ architecture, picked, host, own, isInFull }: HostProps) {
  const isPicked = (replica: string) => serviceOf(replica) === picked;
  const look = `${classOf(architecture, host)} ${own.some(isPicked) ? "picked" : ""}`;
  const words = standing(architecture, host);
  if (!isInFull) return <li class={look} title={`${host} ${words}\n${own.join(", ")}`} />;
  const named = own.toSorted((a, b) => Number(isPicked(b)) - Number(isPicked(a)));
  return (
    <li class={look} data-host={host}>
      <div class="row">
        <span class="grow">{host}</span>
        <span>{words}</span>
      </div>
      <ul class="replicas">
        {named.slice(0, MOST_REPLICAS_NAMED).map((replica) => (
          <li class={`${classOf(architecture, replica)} ${isPicked(replica) ? "picked" : ""}`}>
            {replica}
          </li>
        ))}
        {own.length > MOST_REPLICAS_NAMED && <li>+{own.length - MOST_REPLICAS_NAMED}</li>}
      </ul>
    </li>
  );
}
