// `episodic/worker`. Whatever is exported here must keep working.

export type { ChargeFunction, ChargeRequest, ChargeResult, PlainGateway, RefundRequest } from '../../gateways/plain.js';
export type { EmailOptions, EpisodicWorker, EpisodicWorkerOptions, GatewayOption, WebhookOptions } from './options.js';
export { startEpisodicWorker } from './start.js';
