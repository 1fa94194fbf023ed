import {
  GateKind,
  State,
  type Host,
  type Journey,
  type Model,
  type RankedComponent,
  type Service,
} from "faultrank-client";

import { Structure } from "../tree/structure";

export interface Call {
  caller: string;
  callee: string;
  kind: "needed" | "alternative" | "optional";
}

export function hasServices(model: Model): boolean {
  return model.records.some(({ kind }) => kind.case === "service");
}

/** A model's hosts, services and journeys, with what is down and who bears the risk. */
export class Architecture {
  readonly hosts = new Map<string, Host>();
  readonly services = new Map<string, Service>();
  readonly journeys = new Map<string, Journey>();
  /** The criticality of each component, and for each service the highest among its own. */
  readonly shares = new Map<string, number>();
  private readonly structure: Structure;
  private readonly down = new Map<string, boolean>();

  constructor(
    model: Model,
    readonly top: string,
    critical: RankedComponent[],
  ) {
    this.structure = new Structure(model, top);
    for (const { kind } of model.records) {
      if (kind.case === "host") this.hosts.set(kind.value.name, kind.value);
      if (kind.case === "service") this.services.set(kind.value.name, kind.value);
      if (kind.case === "journey") this.journeys.set(kind.value.name, kind.value);
    }
    for (const { name, element, value = 0 } of critical) {
      this.shares.set(name, value);
      if (this.services.has(element) && value >= (this.shares.get(element) ?? 0)) {
        this.shares.set(element, value);
      }
    }
  }

  callsOf(caller: string): Call[] {
    const record = this.services.get(caller) ?? this.journeys.get(caller);
    const calls: Call[] = [];
    for (const { anyOf } of record?.calls ?? []) {
      const kind = anyOf.length > 1 ? "alternative" : "needed";
      calls.push(...anyOf.map((callee): Call => ({ caller, callee, kind })));
    }
    for (const callee of record?.optional ?? []) calls.push({ caller, callee, kind: "optional" });
    return calls;
  }

  /** Whether an event has occurred, by the failures that are known. */
  isDown(event: string): boolean {
    const pending = [event];
    for (let name = pending.at(-1); name !== undefined; name = pending.at(-1)) {
      const unknown = this.structure.inputsOf(name).filter((input) => !this.down.has(input));
      if (unknown.length > 0) pending.push(...unknown);
      else this.down.set(pending.pop()!, this.follows(name));
    }
    return this.down.get(event)!;
  }

  private follows(name: string): boolean {
    const { gates, components, houseEvents } = this.structure;
    const inputs = this.structure.inputsOf(name);
    const count = inputs.filter((input) => this.down.get(input)).length;
    const gate = gates.get(name);
    if (gate?.kind === GateKind.OR) return count > 0;
    if (gate?.kind === GateKind.AT_LEAST) return count >= gate.minimum;
    if (gate?.kind === GateKind.NOT) return count === 0;
    if (gate?.kind === GateKind.XOR) return count % 2 === 1;
    if (gate) return count === inputs.length;
    const component = components.get(name);
    if (!component) return houseEvents.get(name)?.occurred ?? false;
    const { state, chance } = component;
    const isSure = chance.value === (chance.case === "reliability" ? 0 : 1);
    return state === State.FAILED || count > 0 || (isSure && state !== State.WORKING);
  }

  /** Of a host or a replica: by its own failure, or with what it stands on. */
  isLost(component: string): boolean {
    const lost = `${component}/down`;
    return this.isDown(this.structure.gates.has(lost) ? lost : component);
  }

  lostReplicas({ name, runsOn }: Service): number {
    return runsOn.filter((_, slot) => this.isLost(`${name}/${slot}`)).length;
  }

  /** Whether it is down for a reason of its own, and not for a call. */
  isCulprit(service: string): boolean {
    const reasons = [`${service}/replicas`, `${service}/self`];
    return reasons.some((event) => this.isDown(event));
  }

  /** The outermost host that this one stands in, or else itself. */
  zoneOf(host: string): string {
    const parent = this.hosts.get(host)?.within[0];
    return parent === undefined ? host : this.zoneOf(parent);
  }
}
