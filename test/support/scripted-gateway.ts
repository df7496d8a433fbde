import { z } from 'zod';
import type {
  GatewayAbilities,
  GatewayRequest,
  GatewayType,
  LookupResult,
  SendResult,
} from '../../gateways/gateway.js';

type Script<Result> = Result | ((request: GatewayRequest) => Result | Promise<Result>);

/**
 * A merchant's own gateway type whose answers a test dictates, for cases that no server can stage, such as a sender
 * that freezes. Once its script runs out a send is paid, and a look-up finds nothing.
 */
export function scriptedGateway(abilities: Partial<GatewayAbilities> & { lookup?: boolean } = {}) {
  const sent: GatewayRequest[] = [];
  const sends: Script<SendResult>[] = [];
  const lookups: Script<LookupResult>[] = [];
  const play = async <Result>(script: Script<Result>, request: GatewayRequest) =>
    (typeof script === 'function' ? await (script as (request: GatewayRequest) => Result)(request) : script) as Result;
  const type: GatewayType = {
    type: 'scripted',
    settings: z.looseObject({}),
    create: () => ({
      abilities: {
        dedupeWindowMs: 0,
        arrivalWindowMs: 60_000,
        timeoutMs: 30_000,
        refund: true,
        payout: false,
        manualCapture: true,
        hostedSetup: false,
        ...abilities,
      },
      check: () => [],
      send(request) {
        sent.push(structuredClone(request));
        return play(sends.shift() ?? { outcome: 'PAID', gatewayId: `g${sent.length}` }, request);
      },
      ...(abilities.lookup && {
        lookUp: (request) => play(lookups.shift() ?? { outcome: 'NOT_FOUND', evidence: request.reference }, request),
      }),
    }),
  };
  return { type, sent, sends, lookups };
}
