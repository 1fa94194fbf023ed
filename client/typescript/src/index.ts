export { Code, ConnectError } from "@connectrpc/connect";

export { connect, type ConnectOptions, type FaultRankClient } from "./client.js";
export { refusalOf, type Refusal } from "./refusal.js";
export { watchElementRanking, watchRanking, type WatchOptions, type WatchStatus } from "./watch.js";

export * from "./gen/faultrank/v1/analysis_pb.js";
export * from "./gen/faultrank/v1/architecture_pb.js";
export * from "./gen/faultrank/v1/change_pb.js";
export * from "./gen/faultrank/v1/error_pb.js";
export * from "./gen/faultrank/v1/expression_pb.js";
export * from "./gen/faultrank/v1/model_pb.js";
export * from "./gen/faultrank/v1/operations_pb.js";
export * from "./gen/faultrank/v1/ranking_pb.js";
export * from "./gen/faultrank/v1/record_pb.js";
export * from "./gen/faultrank/v1/scenario_pb.js";
export * from "./gen/faultrank/v1/service_pb.js";
export * from "./gen/faultrank/v1/spectrum_pb.js";
