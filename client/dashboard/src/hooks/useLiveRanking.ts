import {
  watchRanking,
  type FaultRankClient,
  type Measure,
  type Ranking,
  type Refusal,
  type WatchStatus,
} from "faultrank-client";
import { useEffect, useState } from "preact/hooks";

import { problemOf, type Problem } from "../problems";
import { sleep } from "../waiting";
import { useMayStream } from "./useMayStream";

export const MOST_RANKED = 1000;
const MIN_INTERVAL = { nanos: 250_000_000 };
const RETRY_REFUSED_MS = 3000;

export interface Subject {
  client: FaultRankClient;
  model: string;
  topEvent: string;
  measure: Measure;
}

export interface LiveRanking {
  status: WatchStatus | "connecting" | "paused" | "refused";
  /** When the status last changed. */
  since: number;
  ranking?: Ranking;
  problem?: Problem;
  /** Why the present revision has no ranking, while the known states contradict each other. */
  contradiction?: string;
}

export function queryOf({ measure, topEvent }: Subject) {
  return { measure, topEvent, top: MOST_RANKED };
}

export function useLiveRanking(subject: Subject): LiveRanking {
  const { client, model } = subject;
  const question = JSON.stringify([model, queryOf(subject)]);
  const [live, setLive] = useState<LiveRanking & { question: string }>();
  const mayStream = useMayStream();

  useEffect(() => {
    const controller = new AbortController();
    const { signal } = controller;
    let state: LiveRanking = { status: mayStream ? "connecting" : "paused", since: Date.now() };
    const update = (changed: Partial<LiveRanking>) => {
      state = { ...state, ...changed };
      if (!signal.aborted) setLive({ ...state, question });
    };
    const onStatus = (status: WatchStatus) => {
      update({ status, since: Date.now(), problem: undefined });
    };
    const onRefusal = (refusal: Refusal | undefined) => update({ contradiction: refusal?.message });

    async function follow() {
      const request = { model, query: queryOf(subject), minInterval: MIN_INTERVAL };
      const options = { signal, onStatus, onRefusal };
      while (!signal.aborted) {
        try {
          for await (const ranking of watchRanking(client, request, options)) {
            update({ ranking });
          }
        } catch (error) {
          // The model may yet be loaded, or mended.
          const problem = problemOf(error);
          update({ status: "refused", ranking: undefined, contradiction: undefined, problem });
          await sleep(RETRY_REFUSED_MS);
        }
      }
    }

    update({});
    if (mayStream) void follow();
    return () => controller.abort();
  }, [client, question, mayStream]);

  return live?.question === question ? live : { status: "connecting", since: Date.now() };
}
