// The conformance scenario in TypeScript: node scenario.js ADDRESS MODEL_FILE. Each step prints JSON.
import { EventEmitter, on } from "node:events";
import { readFileSync } from "node:fs";

import {
  Code,
  connect,
  Measure,
  Method,
  refusalOf,
  State,
  watchRanking,
  type Ranking,
} from "faultrank-client";

const model = "conformance";
const KINDS = new Map([
  [Code.InvalidArgument, "InvalidInput"],
  [Code.Aborted, "Conflict"],
  [Code.NotFound, "NotFound"],
  [Code.Unauthenticated, "AccessDenied"],
]);

const [address = "", modelFile = ""] = process.argv.slice(2);
const client = connect(address, { token: process.env.FAULTRANK_TOKEN });
const events = new EventEmitter();
const statuses = on(events, "status");
const refusals = on(events, "refusal");

function report(step: string, facts: object = {}): void {
  console.log(JSON.stringify({ step, ...facts }));
}

async function reportRanking(watch: AsyncGenerator<Ranking, void>): Promise<void> {
  const { value: ranking } = await watch.next();
  if (!ranking) throw new Error("the watch ended");
  report("ranking", {
    revision: Number(ranking.revision),
    top: ranking.topProbability,
    exact: ranking.topProbabilityMethod === Method.EXACT,
    names: ranking.components.map((component) => component.name),
    values: ranking.components.map((component) => String(component.value)),
  });
}

async function reportFailure(call: Promise<unknown>): Promise<void> {
  try {
    await call;
  } catch (error) {
    const refusal = refusalOf(error);
    if (!refusal) throw error;
    report("error", { kind: KINDS.get(refusal.code), reason: refusal.reason, item: refusal.item });
    return;
  }
  throw new Error("a call that should fail did not");
}

async function awaitStatus(connected: boolean): Promise<void> {
  const wanted = connected ? "live" : "disconnected";
  while ((await statuses.next()).value[0] !== wanted);
  report("status", { connected });
}

function set(component: string, probability: number, expectedRevision: bigint): Promise<unknown> {
  const value = { components: [component], probabilities: [probability] };
  const changes = [{ kind: { case: "setProbabilities" as const, value } }];
  return client.applyChanges({ batch: { model, changes, expectedRevision } });
}

function know(power: State, disk: State, fails: string[]): Promise<unknown> {
  const cause = { component: "power", fails: { names: fails } };
  const changes = [
    { kind: { case: "describeComponent" as const, value: cause } },
    { kind: { case: "setState" as const, value: { component: "power", state: power } } },
    { kind: { case: "setState" as const, value: { component: "disk", state: disk } } },
  ];
  return client.applyChanges({ batch: { model, changes } });
}

const files = [{ name: "model.yaml", content: readFileSync(modelFile) }];
const source = { kind: { case: "files" as const, value: { files } } };
const { info } = await client.createModel({ model, source });
report("loaded", { revision: Number(info?.revision) });

const request = { model, query: { measure: Measure.RRW } };
const watch = watchRanking(client, request, {
  onStatus: (now) => events.emit("status", now),
  onRefusal: (refusal) => events.emit("refusal", refusal),
});
await reportRanking(watch);
await awaitStatus(true);
await set("café", 0.5, 1n);
await reportRanking(watch);

report("restart");
await awaitStatus(false);
await awaitStatus(true);
await set("disk", 0.75, 2n);
await reportRanking(watch);

await know(State.FAILED, State.WORKING, ["disk"]);
report("refusal", { reason: (await refusals.next()).value[0].reason });
await know(State.UNKNOWN, State.UNKNOWN, []);
await reportRanking(watch);
report("resumed", { cleared: (await refusals.next()).value[0] === undefined });

await reportFailure(set("naïve", 0.5, 5n));
await reportFailure(set("disk", 0.5, 1n));
await reportFailure(watchRanking(client, { model: "missing" }).next());
await reportFailure(watchRanking(connect(address), request).next());
await client.deleteModel({ model });
await reportFailure(watch.next());
