import { create, toBinary, type MessageInitShape } from "@bufbuild/protobuf";
import { durationMs } from "@bufbuild/protobuf/wkt";

import type { FaultRankClient } from "./client.js";
import { isOutage, SILENCE } from "./failover.js";
import type { Error as WireError } from "./gen/faultrank/v1/error_pb.js";
import type { Heartbeat, Ranking } from "./gen/faultrank/v1/ranking_pb.js";
import type { ElementRanking } from "./gen/faultrank/v1/scenario_pb.js";
import {
  WatchElementRankingRequestSchema,
  WatchRankingRequestSchema,
} from "./gen/faultrank/v1/service_pb.js";
import { modelDeleted, type Refusal } from "./refusal.js";

/** "behind": connected, but the model has a revision that is not ranked yet. */
export type WatchStatus = "live" | "behind" | "disconnected";

export interface WatchOptions {
  /** Ends the watch, without an error. So does leaving the loop. */
  signal?: AbortSignal;
  /** Told of each change of status. */
  onStatus?: (status: WatchStatus) => void;
  /**
   * Told when the known states contradict each other, and with `undefined` once they agree. In
   * between there is no ranking, and the status is "behind".
   */
  onRefusal?: (refusal: Refusal | undefined) => void;
}

/**
 * The ranking now, and again as it changes. It reconnects by itself, never goes back, and keeps
 * only the latest ranking for a slow reader. It throws on a refusal, and when the model is deleted.
 */
export function watchRanking(
  client: FaultRankClient,
  request: MessageInitShape<typeof WatchRankingRequestSchema>,
  options: WatchOptions = {},
): AsyncGenerator<Ranking, void> {
  const message = create(WatchRankingRequestSchema, request);
  toBinary(WatchRankingRequestSchema, message); // Throws now what no retry would mend.
  const open = (signal: AbortSignal) => client.watchRanking(message, { signal });
  return new Watch<Ranking>(message.model, open, options).rankings();
}

/** As `watchRanking`, for architectural elements. */
export function watchElementRanking(
  client: FaultRankClient,
  request: MessageInitShape<typeof WatchElementRankingRequestSchema>,
  options: WatchOptions = {},
): AsyncGenerator<ElementRanking, void> {
  const message = create(WatchElementRankingRequestSchema, request);
  toBinary(WatchElementRankingRequestSchema, message);
  const open = (signal: AbortSignal) => client.watchElementRanking(message, { signal });
  return new Watch<ElementRanking>(message.model, open, options).rankings();
}

const FIRST_RETRY_MS = 100;
const LONGEST_RETRY_MS = 2000;
const DEFAULT_HEARTBEAT_MS = 10_000;
const SILENCE_MARGIN_MS = 2000;

interface Revised {
  incarnation: string;
  revision: bigint;
}

type WatchEvent<Result> =
  | { case: "update"; value: { ranking?: Result | undefined } }
  | { case: "heartbeat"; value: Heartbeat }
  | { case: "refusal"; value: WireError }
  | { case: "deleted" | undefined };

type Open<Result> = (signal: AbortSignal) => AsyncIterable<{ event: WatchEvent<Result>; heartbeatInterval?: Heartbeat["interval"] }>;

class Watch<Result extends Revised> {
  private newest: Result | undefined;
  private untaken: Result | undefined;
  private status: WatchStatus | undefined;
  private heartbeatMs: number | undefined;
  private guessedHeartbeatMs = DEFAULT_HEARTBEAT_MS;
  private retryMs = FIRST_RETRY_MS;
  private connection = new AbortController();
  private stopped = false;
  private isRefused = false;
  private wakeReader = () => {};
  private endPause = () => {};

  constructor(
    private readonly model: string,
    private readonly open: Open<Result>,
    private readonly options: WatchOptions,
  ) {}

  async *rankings(): AsyncGenerator<Result, void> {
    const { signal } = this.options;
    if (signal?.aborted) return;
    const stop = () => this.stop();
    signal?.addEventListener("abort", stop);
    let failure: { error: unknown } | undefined;
    this.keepConnected().catch((error: unknown) => {
      failure = { error };
      this.wakeReader();
    });
    try {
      while (!this.stopped) {
        const ranking = this.untaken;
        this.untaken = undefined;
        if (ranking) yield ranking;
        else if (failure) throw failure.error;
        else await new Promise<void>((resolve) => (this.wakeReader = resolve));
      }
    } finally {
      signal?.removeEventListener("abort", stop);
      this.stop();
    }
  }

  private stop(): void {
    this.stopped = true;
    this.connection.abort();
    this.endPause();
    this.wakeReader();
  }

  private async keepConnected(): Promise<void> {
    while (!this.stopped) {
      try {
        await this.listen();
      } catch (error) {
        if (!isOutage(error)) throw error;
      }
      if (this.stopped) return;
      this.setStatus("disconnected");
      await this.pause();
    }
  }

  private async listen(): Promise<void> {
    this.connection = new AbortController();
    let silence = this.hangUpIfSilent();
    try {
      for await (const { event, heartbeatInterval } of this.open(this.connection.signal)) {
        clearTimeout(silence);
        if (heartbeatInterval) this.heartbeatMs = durationMs(heartbeatInterval);
        this.retryMs = FIRST_RETRY_MS;
        this.receive(event);
        silence = this.hangUpIfSilent();
      }
    } finally {
      clearTimeout(silence);
      this.connection.abort();
    }
  }

  /** A connection that is cut without a word would otherwise pass for a quiet model. */
  private hangUpIfSilent(): ReturnType<typeof setTimeout> {
    const patience = 2 * (this.heartbeatMs ?? this.guessedHeartbeatMs) + SILENCE_MARGIN_MS;
    return setTimeout(() => {
      this.guessedHeartbeatMs *= 2; // The server's may be slower than the default.
      this.connection.abort(SILENCE);
    }, patience);
  }

  private receive(event: WatchEvent<Result>): void {
    if (event.case === "deleted") throw modelDeleted(this.model);
    if (event.case === "heartbeat") {
      const { interval, revision, rankedRevision } = event.value;
      if (interval) this.heartbeatMs = durationMs(interval);
      this.setStatus(rankedRevision < revision ? "behind" : "live");
    } else if (event.case === "refusal") {
      const { code, reason, message, item } = event.value;
      this.isRefused = true;
      this.setStatus("behind");
      this.options.onRefusal?.({ code, reason, message, item });
    } else if (event.case === "update" && event.value.ranking) {
      const { ranking } = event.value;
      const { newest } = this;
      if (ranking.incarnation !== newest?.incarnation || ranking.revision > newest.revision) {
        this.newest = this.untaken = ranking;
        if (this.isRefused) this.options.onRefusal?.(undefined);
        this.isRefused = false;
        this.wakeReader();
      }
      this.setStatus("live");
    }
  }

  private setStatus(status: WatchStatus): void {
    if (status === this.status || this.stopped) return;
    this.status = status;
    this.options.onStatus?.(status);
  }

  /** Jittered, so that subscribers do not all come back to a restarted server at once. */
  private pause(): Promise<void> {
    const delay = this.retryMs * (0.5 + Math.random() / 2);
    this.retryMs = Math.min(2 * this.retryMs, LONGEST_RETRY_MS);
    return new Promise((resolve) => {
      const timer = setTimeout(resolve, this.stopped ? 0 : delay);
      this.endPause = () => {
        clearTimeout(timer);
        resolve();
      };
    });
  }
}
