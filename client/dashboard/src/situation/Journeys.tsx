import { SloVerdict, type GetStatusResponse, type TopEventStatus } from "faultrank-client";

import { approximately, formatAvailability, formatMinutes } from "../format";

const VERDICTS: Record<SloVerdict, [words: string, tone: string]> = {
  [SloVerdict.UNSPECIFIED]: ["", ""],
  [SloVerdict.MET]: ["meets", "exact"],
  [SloVerdict.MISSED]: ["misses", "failed"],
  [SloVerdict.UNCERTAIN]: ["may miss", "inexact"],
};

const MOST_LISTED = 8;

function trouble({ situation, verdict }: TopEventStatus): number {
  return situation?.hasOccurred ? 2 : Number(verdict === SloVerdict.MISSED);
}

interface Props {
  statuses: GetStatusResponse;
  shown: string;
  onPick: (event: string) => void;
}

/** Each declared top event against its target. One without a target says no more than the page. */
export function Journeys({ statuses: { topEvents, refused }, shown, onPick }: Props) {
  if (topEvents.length + refused.length < 2 && topEvents[0]?.slo === undefined) return null;
  const listed = topEvents.toSorted((a, b) => trouble(b) - trouble(a)).slice(0, MOST_LISTED);
  return (
    <ul class="journeys" aria-label="Journeys">
      {listed.map((status) => (
        <li key={status.topEvent}>
          <button aria-pressed={status.topEvent === shown} onClick={() => onPick(status.topEvent)}>
            <b class="clipped">{status.topEvent}</b>
            <Standing {...status} />
          </button>
        </li>
      ))}
      {topEvents.length > listed.length && (
        <li>
          <small>And {topEvents.length - listed.length} more, in no worse shape.</small>
        </li>
      )}
      {refused.slice(0, MOST_LISTED).map(({ topEvent, message }) => (
        <li key={topEvent}>
          <button title={message} onClick={() => onPick(topEvent)}>
            <b class="clipped">{topEvent}</b>
            <span class="tag inexact">no figures</span>
          </button>
        </li>
      ))}
    </ul>
  );
}

function Standing(status: TopEventStatus) {
  if (status.situation?.hasOccurred) return <span class="tag failed">down</span>;
  const [words, tone] = VERDICTS[status.verdict] ?? VERDICTS[SloVerdict.UNSPECIFIED];
  const sign = approximately(status.method);
  return (
    <>
      {status.slo !== undefined && (
        <span class={`tag ${tone}`}>
          {words} {Number((100 * status.slo).toPrecision(12))}%
        </span>
      )}
      <small>
        {sign + formatAvailability(status.availability)} ·{" "}
        {formatMinutes(status.minutesDownPerMonth)} down a month
      </small>
    </>
  );
}
