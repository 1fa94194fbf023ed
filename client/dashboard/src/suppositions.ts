import { GateKind, State, type Model } from "faultrank-client";

export type Supposition = "failed" | "working" | number;

const ORDERED = new Set([
  GateKind.PAND,
  GateKind.POR,
  GateKind.SEQ,
  GateKind.COLD_SPARE,
  GateKind.WARM_SPARE,
  GateKind.HOT_SPARE,
]);

/** Members of dependent groups, and all under dynamic gates: these cannot be acted on alone. */
export function judgedByConditioning(model: Model | undefined): Set<string> {
  const inputs = new Map(model?.gates.map((gate) => [gate.name, gate.inputs]));
  const ordered = model?.gates.filter((gate) => ORDERED.has(gate.kind)) ?? [];
  const names = new Set(ordered.map((gate) => gate.name));
  for (const name of names) inputs.get(name)?.forEach((input) => names.add(input));
  for (const { kind } of model?.records ?? []) {
    if (kind.case === "dependentGroup") kind.value.members.forEach((name) => names.add(name));
  }
  return names;
}

/**
 * To suppose that a component fails is to act on it. A state would be evidence instead, and would
 * cast suspicion on everything that can fail it.
 */
export function changesFor(component: string, supposed: Supposition, byConditioning: boolean) {
  const setState = (state: State) => ({
    kind: { case: "setState" as const, value: { component, state } },
  });
  if (byConditioning && typeof supposed !== "number") {
    return [setState(supposed === "failed" ? State.FAILED : State.WORKING)];
  }
  const probability = typeof supposed === "number" ? supposed : Number(supposed === "failed");
  const value = { components: [component], probabilities: [probability] };
  // A known state would override the probability, and the answer would ignore what was asked.
  return [setState(State.UNKNOWN), { kind: { case: "setProbabilities" as const, value } }];
}
