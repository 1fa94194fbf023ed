import { Method, type RiskPoint } from "faultrank-client";
import { useEffect, useMemo, useRef, useState } from "preact/hooks";

import { useAnswer } from "./useAnswer";
import type { LiveRanking, Subject } from "./useLiveRanking";

const MOST_SPANS = 3600;

/** A time during which the top probability is known to have had one value. */
export interface Span {
  from: number;
  /** Absent while it lasts. */
  until?: number;
  revision: bigint;
  probability: number;
  exact: boolean;
}

export interface History {
  spans: Span[];
  /** Earlier revisions can no longer be explained. */
  oldestRetained: bigint;
}

/** What the page has seen since it began to watch. Nothing is made up for a lost connection. */
function useWatched({ ranking, status }: LiveRanking): Span[] {
  const [spans, setSpans] = useState<Span[]>([]);
  const subject = useRef("");

  useEffect(() => {
    const now = Date.now();
    const watched = ranking ? `${ranking.incarnation} ${ranking.topEvent}` : subject.current;
    const kept = watched === subject.current ? spans.slice(1 - MOST_SPANS) : [];
    subject.current = watched;
    const next = kept.map((span) => (span.until ? span : { ...span, until: now }));
    if (ranking && status === "live") {
      const { revision, topProbability: probability } = ranking;
      const exact = ranking.topProbabilityMethod === Method.EXACT;
      next.push({ from: now, revision, probability, exact });
    }
    setSpans(next);
  }, [ranking, status]);

  return spans;
}

/** The server's points, up to the first span that the page has. Its clock may differ from ours. */
function spansBefore(points: RiskPoint[], first: Span): Span[] {
  const earlier = points.filter(({ revision }) => revision <= first.revision);
  const times = earlier.map(({ time }) =>
    Math.min(Number(time?.seconds) * 1000 + (time?.nanos ?? 0) / 1e6, first.from),
  );
  return earlier.map(({ revision, probability, method }, index) => ({
    from: times[index]!,
    until: times[index + 1] ?? first.from,
    revision,
    probability,
    exact: method === Method.EXACT,
  }));
}

export function useHistory({ client, model }: Subject, live: LiveRanking): History {
  const watched = useWatched(live);
  const first = watched[0];
  const topEvent = live.ranking?.topEvent;
  const question = live.ranking ? `${live.ranking.incarnation} ${topEvent}` : null;
  // Asked again now and then once the page has begun to drop its own oldest spans.
  const version = watched.length < MOST_SPANS ? 0 : Math.floor((first?.from ?? 0) / 60_000);
  const stored = useAnswer(question, version, (signal) =>
    client.getRiskHistory({ model, topEvent }, { signal }),
  ).value;
  const spans = useMemo(
    () => (stored && first ? [...spansBefore(stored.points, first), ...watched] : watched),
    [stored, watched],
  );
  return { spans, oldestRetained: stored?.oldestRetainedRevision ?? 1n };
}
