import { createClient, type Client, type Interceptor } from "@connectrpc/connect";
import { createConnectTransport } from "@connectrpc/connect-web";

import { failingOver } from "./failover.js";
import { FaultRankService } from "./gen/faultrank/v1/service_pb.js";

export type FaultRankClient = Client<typeof FaultRankService>;

const USUAL_RETRY_SECONDS = 20;

export interface ConnectOptions {
  /** A bearer token, from `faultrank token`. */
  token?: string;
  /** How long a call is tried again while no server answers; 20 if absent. */
  retrySeconds?: number;
}

/**
 * A client for the server whose HTTP port is at `baseUrl`, such as "http://127.0.0.1:9464", or for
 * any of several. A write that is retried keeps its request id, so none is applied twice.
 */
export function connect(baseUrl: string | string[], options: ConnectOptions = {}): FaultRankClient {
  const addresses = [baseUrl].flat();
  if (addresses.length === 0) throw new TypeError("no server address was given");
  const interceptors = options.token ? [bearer(options.token)] : [];
  const transports = addresses.map((address) => {
    // Otherwise a watch would take a bad address for an outage, and retry it for ever.
    if (!/^https?:\/\/[^/]/i.test(address)) {
      throw new TypeError(`the address must start with http:// or https://, not "${address}"`);
    }
    return createConnectTransport({ baseUrl: address, interceptors, useBinaryFormat: true });
  });
  const retryMs = 1000 * (options.retrySeconds ?? USUAL_RETRY_SECONDS);
  return createClient(FaultRankService, failingOver(transports, retryMs));
}

function bearer(token: string): Interceptor {
  if (!/^[!-~]+$/.test(token)) {
    throw new TypeError("a token is printable ASCII, without spaces");
  }
  return (next) => (request) => {
    request.header.set("authorization", `Bearer ${token}`);
    return next(request);
  };
}
