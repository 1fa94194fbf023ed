import { formatTime } from "./format";
import type { LiveRanking } from "./hooks/useLiveRanking";

const STALE_INPUTS_SHOWN = 3;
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
  const hasStaleInputs = status === "live" && live.ranking?.staleInputCount;
  return (
    <span class={`status ${hasStaleInputs ? "behind" : status}`} role="status">
      {hasStaleInputs ? "Stale inputs" : WORDS[status]}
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

/** The server is up to date, but what feeds it is not. */
export function StaleInputsBanner({ ranking }: LiveRanking) {
  if (!ranking?.staleInputCount) return null;
  const shown = ranking.staleInputs.slice(0, STALE_INPUTS_SHOWN);
  const more = ranking.staleInputCount - shown.length;
  return (
    <div class="banner behind" role="alert">
      <strong>These figures rest on stale inputs.</strong>
      {shown.map(({ name, feed, reason, since }) => (
        <div>
          {name || `All from the feed “${feed}”`}, since {formatTime(1000 * since)}: {reason}.
        </div>
      ))}
      {more > 0 && <div>And {more.toLocaleString("en")} more.</div>}
    </div>
  );
}
