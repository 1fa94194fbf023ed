import { SloVerdict, type Ranking, type Situation, type TopEventStatus } from "faultrank-client";

import { approximately, counted, formatNumber, formatShare, some } from "../format";

interface Props {
  ranking: Ranking;
  situation: Situation;
  /** It may be a moment behind the ranking. */
  status: TopEventStatus | undefined;
  /** The model's other top events. */
  others: TopEventStatus[];
  onWhy: (() => void) | undefined;
}

/** What is wrong and what to do, in a few words. */
export function SituationBanner({ ranking, situation, status, others, onWhy }: Props) {
  const { hasOccurred, failed, failedCount } = situation;
  const agrees =
    status?.situation?.hasOccurred === hasOccurred &&
    status.situation.failedCount === failedCount &&
    failed.every((name, index) => status.situation?.failed[index] === name);
  const current = agrees ? status : undefined;
  const missesSlo = current?.verdict === SloVerdict.MISSED;
  const down = others.filter((other) => other.situation?.hasOccurred).map((o) => o.topEvent);
  const isElsewhere = others.some((other) => other.situation?.failedCount);
  const tone =
    hasOccurred || down.length ? "outage" : failedCount || missesSlo ? "degraded" : "calm";
  const event = ranking.topEvent;
  const whatFailed = `${some(failed, failedCount, 3)} ${failedCount > 1 ? "have" : "has"} failed`;
  const withoutOutage = failedCount
    ? whatFailed
    : `Nothing ${isElsewhere || down.length ? `under ${event} ` : ""}has failed`;

  return (
    <section class={`situation ${tone}`} aria-label="Situation" aria-live="polite">
      <div class="grow">
        {down.length > 0 && !hasOccurred && <h2>Outage: {some(down, down.length, 3)}</h2>}
        <h2 class={down.length > 0 && !hasOccurred ? "aside" : undefined}>
          {hasOccurred ? `Outage: ${status?.label || event}` : withoutOutage}
          {!hasOccurred && missesSlo && `, ${failedCount ? "and" : "but"} ${event} misses its SLO`}
        </h2>
        {hasOccurred && failedCount > 0 && <p>{whatFailed}.</p>}
        {hasOccurred && down.length > 0 && <p>Also down: {some(down)}.</p>}
        {hasOccurred && current && <Repairs {...current} />}
        {!hasOccurred && <Exposure situation={situation} status={current} />}
      </div>
      {onWhy && <button onClick={onWhy}>Why?</button>}
    </section>
  );
}

function Repairs({ repairs, notes }: TopEventStatus) {
  return (
    <>
      <ul aria-label="Repairs">
        {repairs.map(({ components, probability, method }, index) => (
          <li>
            {index ? "Or repair " : "To restore it, repair "}
            <b>{components.length > 3 ? some(components) : components.join(" and ")}</b>. The risk
            is then {approximately(method) + formatNumber(probability)}.
          </li>
        ))}
      </ul>
      {notes.map((note) => (
        <p>Note: {note}.</p>
      ))}
    </>
  );
}

function Exposure({ situation, status }: Pick<Props, "situation" | "status">) {
  const { singlePoints, singlePointCount, newSinglePoints, newSinglePointCount } = situation;
  const share = status?.leadingShare;
  const points = (count: number, kind: string) => `${counted(count, `${kind} point`)} of failure`;
  return (
    <>
      {share !== undefined && (
        <p>
          The leading cause of risk is <b>{status!.leadingCause}</b>, with {formatShare(share)} of
          it
          {approximately(status!.method) && ", by estimate"}.
        </p>
      )}
      {share === undefined && status?.leadingCause && (
        <p>
          The likeliest to be down in an outage is <b>{status.leadingCause}</b>.
        </p>
      )}
      {newSinglePointCount > 0 ? (
        <p>
          {points(newSinglePointCount, "new single")}: {some(newSinglePoints, newSinglePointCount)}.
        </p>
      ) : (
        !!singlePointCount && (
          <p class="muted">
            {points(singlePointCount, "single")}: {some(singlePoints, singlePointCount)}.
          </p>
        )
      )}
    </>
  );
}
