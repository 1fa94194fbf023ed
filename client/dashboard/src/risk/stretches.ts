import type { History, Span } from "../hooks/useHistory";

const CALM_RATIO = 1.1;

/** A part of the chart that is to be explained. Without an end it runs to the present. */
export interface Stretch {
  from: number;
  since: bigint;
  end?: { time: number; revision: bigint };
}

function spanAt(spans: Span[], time: number): Span {
  return spans.findLast(({ from }) => from <= time) ?? spans[0]!;
}

function retained({ spans, oldestRetained }: History, span: Span): Span {
  return (
    spans.find(({ from, revision }) => from >= span.from && revision >= oldestRetained) ?? span
  );
}

export function between(history: History, from: number, to: number): Stretch {
  const picked = spanAt(history.spans, from);
  const first = retained(history, picked);
  const end = { time: to, revision: spanAt(history.spans, to).revision };
  return { from: first === picked ? from : first.from, since: first.revision, end };
}

/** From when the risk was last near its lowest; or if it is there now, from the start. */
export function sinceCalm(history: History, after: number): Stretch | undefined {
  const shown = history.spans.filter(({ until = Infinity }) => until > after);
  const least = Math.min(...shown.map(({ probability }) => probability));
  const calm = shown.findLast(({ probability }) => probability <= CALM_RATIO * least);
  if (!calm) return undefined;
  const start = retained(history, calm === shown.at(-1) ? shown[0]! : calm);
  return { from: start.from, since: start.revision };
}
