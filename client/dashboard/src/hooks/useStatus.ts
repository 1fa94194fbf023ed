import type { GetStatusResponse, TopEventStatus } from "faultrank-client";

import { useAnswer } from "./useAnswer";
import type { Subject } from "./useLiveRanking";

const MOST_FOLLOWED = 100;

export interface Statuses {
  /** Of the first declared top events. */
  declared: GetStatusResponse | undefined;
  /** Of the event that the page shows. */
  shown: TopEventStatus | undefined;
}

export function useStatus({ client, model }: Subject, event: string, version: unknown): Statuses {
  const declared = useAnswer(version ? "declared" : null, version, (signal) =>
    client.getStatus({ model, top: MOST_FOLLOWED }, { signal }),
  ).value;
  const listed = declared?.topEvents.find(({ topEvent }) => topEvent === event);
  const other = useAnswer(declared && !listed ? event : null, version, (signal) =>
    client.getStatus({ model, topEvents: [event] }, { signal }),
  ).value;
  return { declared, shown: listed ?? other?.topEvents[0] };
}
