import { formatTime } from "./format";
import type { LiveRanking } from "./hooks/useLiveRanking";

const WORDS: Record<LiveRanking["status"], string> = {
  connecting: "Waiting for the ranking",
  live: "Live",
  behind: "Stale",
  disconnected: "Connection lost",
  paused: "Paused",
  refused: "No ranking",
};

export function StatusPill(live: LiveRanking) {
  const withoutRanking = live.contradiction ? "refused" : "connecting";
  const status = live.status === "behind" && !live.ranking ? withoutRanking : live.status;
  return (
    <span class={`status ${status}`} role="status">
      {WORDS[status]}
    </span>
  );
}

export function isStale({ status, ranking }: LiveRanking): boolean {
  return ranking !== undefined && status !== "live";
}

export function StaleBanner({ status, since, ranking, contradiction }: LiveRanking) {
  const isBehind = status === "behind" && (ranking || contradiction);
  if (status !== "disconnected" && !isBehind) return null;
  const waitingFor = contradiction
    ? `There is no ranking for now: ${contradiction}.`
    : "The server is still ranking the latest changes.";
  const cause =
    status === "behind"
      ? waitingFor
      : `The connection was lost at ${formatTime(since)}. Reconnecting…`;
  return (
    <p class={`banner ${status}`} role="alert">
      {ranking && <strong>Stale: these figures are of revision {`${ranking.revision}`}. </strong>}
      {cause}
    </p>
  );
}
