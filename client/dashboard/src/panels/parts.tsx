import { Method } from "faultrank-client";
import type { ComponentChildren } from "preact";

import type { Answer } from "../hooks/useAnswer";
import { HEAT_STEPS } from "../importance";
import type { Problem } from "../problems";

interface PanelProps {
  title: string;
  wide?: boolean;
  /** Goes beside the title. */
  tags?: ComponentChildren;
  controls?: ComponentChildren;
  children: ComponentChildren;
}

export function Panel({ title, wide, tags, controls, children }: PanelProps) {
  return (
    <section class={wide ? "panel wide" : "panel"} aria-label={title}>
      <header>
        <h2>{title}</h2>
        {tags}
        <div class="controls">{controls}</div>
      </header>
      {children}
    </section>
  );
}

const METHODS: Record<Method, [word: string, meaning: string]> = {
  [Method.UNSPECIFIED]: ["unknown method", "This page does not know how it was obtained."],
  [Method.EXACT]: ["exact", "Exact but for rounding."],
  [Method.ESTIMATED]: ["estimated", "By an approximate formula. Any interval is guaranteed."],
  [Method.SAMPLED]: ["sampled", "By sampling, with a 95% interval."],
  [Method.BOUND]: ["bound", "Of a static tree whose top probability is an upper bound."],
};

export function MethodTag({ method }: { method: Method }) {
  const [word, meaning] = METHODS[method] ?? METHODS[Method.UNSPECIFIED];
  return (
    <span class={method === Method.EXACT ? "tag exact" : "tag inexact"} title={meaning}>
      {word}
    </span>
  );
}

export function ProblemNote({ problem }: { problem: Problem | undefined }) {
  if (!problem) return null;
  return (
    <p class="problem" role="alert">
      {problem.message}
    </p>
  );
}

/** What to say while an answer is missing, or could not be renewed. */
export function Pending({ value, problem }: Answer<unknown>) {
  if (problem) return <ProblemNote problem={problem} />;
  return value === undefined ? <p class="muted empty">Working…</p> : null;
}

export function Notes({ notes }: { notes: string[] }) {
  if (notes.length === 0) return null;
  return (
    <ul class="notes">
      {notes.map((note) => (
        <li>{note}</li>
      ))}
    </ul>
  );
}

export function Bar({ share, colour }: { share: number; colour: string }) {
  return (
    <span class="bar">
      <span class={colour} style={{ width: `${100 * share}%` }} />
    </span>
  );
}

export function OnRequest({ isLarge, onRequest }: { isLarge: boolean; onRequest: () => void }) {
  return (
    <p class="row muted">
      {isLarge && "This model is large, so keeping these current is heavy work for the server."}
      <button onClick={onRequest}>Show them</button>
    </p>
  );
}

export function Legend() {
  return (
    <ul class="legend grow" aria-label="Colours">
      {HEAT_STEPS.map((least, step) => (
        <li class={`heat-${step}`}>{least ? `≥ ${100 * least}%` : "less"}</li>
      ))}
    </ul>
  );
}
