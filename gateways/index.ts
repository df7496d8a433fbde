import type { GatewayType } from './gateway.js';

export type { InputFault } from '../schedule/invalid-input.js';
export type { Customer, Instrument, MinorUnits, Terms } from '../schedule/terms.js';
export type {
  CallbackNotice,
  CallbackReading,
  CardDetails,
  Gateway,
  GatewayAbilities,
  GatewayContext,
  GatewayRequest,
  GatewayTrace,
  GatewayType,
  IncomingCallback,
  ListedOperation,
  ListPage,
  ListQuery,
  LookupResult,
  NotFound,
  NotSent,
  OriginalPayment,
  Redirect,
  ReportedRefund,
  SendResult,
  Unknown,
  Verdict,
} from './gateway.js';
export { formatAmount } from '../schedule/money.js';
export { classifyDecline } from './card-scheme.js';
export {
  type ChargeFunction,
  type ChargeRequest,
  type ChargeResult,
  plainGateway,
  type PlainGateway,
  type RefundRequest,
} from './plain.js';
export { failureResult } from './results.js';
export { callHttp, type HttpCall, type HttpFailure, type HttpReply, type HttpResult } from '../platform/transport.js';

/** Declares a kind of gateway, inferring the type of its settings from their schema. */
export function defineGateway<Settings>(gatewayType: GatewayType<Settings>): GatewayType<Settings> {
  return gatewayType;
}
