import { toBinary, create, type DescMessage } from "@bufbuild/protobuf";
import { Code, ConnectError, type Transport } from "@connectrpc/connect";

import { refusalOf } from "./refusal.js";

const FIRST_PAUSE_MS = 50;
const LONGEST_PAUSE_MS = 1000;
const LONGEST_MODEL_HEADER = 512;

/** The reason with which a watch hangs up on a server whose heartbeats have stopped. */
export const SILENCE = new ConnectError("the server has gone silent", Code.Unavailable);

/** Whether trying again may help. A broken connection comes with many codes, but with no reason. */
export function isOutage(error: unknown): error is ConnectError {
  if (!(error instanceof ConnectError)) return false;
  if (refusalOf(error)) return error.code === Code.Unavailable;
  return ![Code.Unauthenticated, Code.PermissionDenied, Code.Unimplemented].includes(error.code);
}

/** As with `AbortSignal.timeout`. The server may be frozen, so the next call tries another. */
function hasTimedOut(signal: AbortSignal | undefined): boolean {
  return signal?.reason instanceof DOMException && signal.reason.name === "TimeoutError";
}

interface Addressed {
  model?: string;
  requestId?: string;
  batch?: Addressed;
}

function newRequestId(): string {
  const bytes = crypto.getRandomValues(new Uint8Array(16));
  return Array.from(bytes, (byte) => byte.toString(16).padStart(2, "0")).join("");
}

/** A copy of a write that has no id, with one. The caller may send its own object again. */
function withRequestId<Request extends Addressed>(schema: DescMessage, request: Request): Request {
  const { batch } = request;
  if (batch)
    return { ...request, batch: { ...batch, requestId: batch.requestId || newRequestId() } };
  if (!schema.field.requestId) return request;
  return { ...request, requestId: request.requestId || newRequestId() };
}

/** A proxy can keep a model on one server by this. It is escaped as in the other clients. */
function withModel(given: HeadersInit | undefined, request: Addressed): Headers {
  const name = [...((request.batch ?? request).model ?? "")]
    .slice(0, LONGEST_MODEL_HEADER)
    .join("");
  const escaped = Array.from(new TextEncoder().encode(name), (byte) => {
    const letter = String.fromCharCode(byte);
    return /[\w.~/-]/.test(letter)
      ? letter
      : `%${byte.toString(16).toUpperCase().padStart(2, "0")}`;
  });
  const headers = new Headers(given);
  headers.set("faultrank-model", escaped.join(""));
  return headers;
}

async function* only<Message>(message: Message): AsyncGenerator<Message> {
  yield message;
}

/** Calls stay with one server until it fails. Those with one answer are tried again. */
export function failingOver(transports: Transport[], retryMs: number): Transport {
  let current = 0;
  const leave = (server: number) => {
    if (current === server) current = (server + 1) % transports.length;
  };

  return {
    async unary(method, signal, timeoutMs, given, input, context) {
      const request = withRequestId(method.input, input as Addressed) as typeof input;
      const headers = withModel(given, request as Addressed);
      const deadline = timeoutMs && timeoutMs > 0 ? Date.now() + timeoutMs : Infinity;
      let giveUpAt = Infinity;
      for (let tries = 1; ; tries++) {
        const server = current;
        const left = deadline === Infinity ? undefined : Math.max(deadline - Date.now(), 1);
        try {
          return await transports[server]!.unary(method, signal, left, headers, request, context);
        } catch (error) {
          if (hasTimedOut(signal)) leave(server);
          if (!isOutage(error) || signal?.aborted) throw error;
          try {
            toBinary(method.input, create(method.input, request));
          } catch {
            throw error; // It was never sent, and no retry would mend that.
          }
          leave(server);
          giveUpAt = Math.min(giveUpAt, Date.now() + retryMs);
          const hasTriedAll = tries >= transports.length;
          if (Date.now() >= deadline || (hasTriedAll && Date.now() >= giveUpAt)) throw error;
          const pause = hasTriedAll ? Math.min(FIRST_PAUSE_MS * 1.5 ** tries, LONGEST_PAUSE_MS) : 0;
          await new Promise((resolve) => setTimeout(resolve, pause * (0.5 + Math.random() / 2)));
        }
      }
    },

    async stream(method, signal, timeoutMs, given, input, context) {
      const server = current;
      if (method.methodKind !== "server_streaming") {
        return transports[server]!.stream(method, signal, timeoutMs, given, input, context);
      }
      const { value: request } = await input[Symbol.asyncIterator]().next();
      const headers = withModel(given, request as Addressed);
      const noted = (error: unknown) => {
        if (signal?.aborted ? signal.reason === SILENCE : isOutage(error)) leave(server);
        return error;
      };
      const response = await transports[server]!.stream(
        method,
        signal,
        timeoutMs,
        headers,
        only(request),
        context,
      ).catch((error: unknown) => Promise.reject(noted(error)));
      async function* messages() {
        try {
          yield* response.message;
        } catch (error) {
          throw noted(error);
        }
      }
      return { ...response, message: messages() };
    },
  };
}
