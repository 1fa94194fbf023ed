import { GateKind, type Component, type Gate, type HouseEvent, type Model } from "faultrank-client";

/** The events under one top event. An event may be an input of several gates. */
export class Structure {
  readonly gates: Map<string, Gate>;
  readonly components: Map<string, Component>;
  readonly houseEvents: Map<string, HouseEvent>;
  /** How many gates under the top have each event as an input. */
  readonly uses = new Map<string, number>();
  /** For each component that causes or FDEP gates can fail: those that do. */
  private readonly causes = new Map<string, string[]>();
  /** Each event's gate on a shortest way to the top. */
  private readonly nearestGate = new Map<string, string>();

  constructor(
    model: Model,
    readonly top: string,
  ) {
    this.gates = new Map(model.gates.map((gate) => [gate.name, gate]));
    this.components = new Map(model.components.map((component) => [component.name, component]));
    this.houseEvents = new Map(model.houseEvents.map((event) => [event.name, event]));
    for (const { name, fails } of model.components) this.noteCause(name, fails);
    for (const { kind, inputs } of model.gates) {
      if (kind !== GateKind.FDEP) continue;
      // A tree cannot show a loop of FDEPs, so the link that would close one is left out.
      const below = this.under(inputs[0]!);
      this.noteCause(
        inputs[0]!,
        inputs.slice(1).filter((victim) => !below.has(victim)),
      );
    }
    const reached = [top];
    for (const gate of reached) {
      for (const input of this.inputsOf(gate)) {
        if (!this.uses.has(input)) {
          this.nearestGate.set(input, gate);
          reached.push(input);
        }
        this.uses.set(input, (this.uses.get(input) ?? 0) + 1);
      }
    }
  }

  private under(event: string): Set<string> {
    const found = new Set([event]);
    for (const name of found) for (const input of this.inputsOf(name)) found.add(input);
    return found;
  }

  private noteCause(cause: string, victims: string[]) {
    for (const victim of victims) this.causes.set(victim, [...this.inputsOf(victim), cause]);
  }

  get hasTop(): boolean {
    return [this.gates, this.components, this.houseEvents].some((events) => events.has(this.top));
  }

  /** A gate's inputs, or a component's causes. */
  inputsOf(name: string): string[] {
    return this.gates.get(name)?.inputs ?? this.causes.get(name) ?? [];
  }

  /** The names from the top down to an event; none if it is not under the top. */
  pathTo(name: string): string[] {
    const path = [name];
    for (let gate = this.nearestGate.get(name); gate; gate = this.nearestGate.get(gate)) {
      path.push(gate);
    }
    return path.at(-1) === this.top ? path.reverse() : [];
  }

  /** The components' shares, and for each gate the largest below it. */
  withGates(shares: Map<string, number>): Map<string, number> {
    const all = new Map(shares);
    const waiting = new Map(this.uses);
    const fromTheTop = [this.top];
    for (const gate of fromTheTop) {
      for (const input of this.inputsOf(gate)) {
        waiting.set(input, waiting.get(input)! - 1);
        if (waiting.get(input) === 0) fromTheTop.push(input);
      }
    }
    for (const gate of fromTheTop.reverse()) {
      for (const input of this.inputsOf(gate)) {
        const share = all.get(input);
        if (share !== undefined) all.set(gate, Math.max(share, all.get(gate) ?? 0));
      }
    }
    return all;
  }
}

/** In words that cannot be read as a count of healthy inputs. */
export function gateSign({ kind, minimum, inputs }: Gate): string {
  const count = inputs.length;
  const needed = { [GateKind.OR]: 1, [GateKind.AND]: count, [GateKind.AT_LEAST]: minimum }[
    kind as number
  ];
  if (needed === undefined) return `${(GateKind[kind] ?? "gate").replace("_", " ")} of ${count}`;
  if (count === 1) return "if its input fails";
  if (needed === 1) return `if any of ${count} fails`;
  return needed === count ? `if all ${count} fail` : `if ${needed} of ${count} fail`;
}
