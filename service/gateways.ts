import { wakeAllWaiting } from '../activities/flow/recovery.js';
import type { ThrottledGateway, ThrottledGateways } from '../activities/throttled-gateway.js';
import { scrubText } from '../gateways/scrub.js';
import { liftHalts, listHalts } from '../ledger/gateway-flow/halts.js';
import { clearFlows } from '../ledger/gateway-flow/flows.js';
import { gatewayTrouble } from '../ledger/gateway-flow/health.js';
import { schedulesUsingToken } from '../ledger/schedules/instrument-users.js';
import type { Ledger } from '../ledger/ledger.js';
import { formatInstant } from '../schedule/civil-date.js';
import { quote } from '../schedule/text/quote.js';
import type { Instrument } from '../schedule/terms.js';
import type { GatewayInfo, ResumedGateway } from '../client/admin-resources.js';
import { EpisodicError } from '../client/errors.js';
import type { Schedule } from '../client/resources.js';
import { withPublicErrors, unavailable } from './failures.js';
import { requireFinished } from './finished.js';
import type { ActingOptions, ScheduleService } from './schedule-service.js';
import { scheduleView } from './views.js';

type Service = Pick<ScheduleService, 'ledger' | 'gateways'>;

const DELETION_RECEIPT = 'instrument/deleted';

/** The configured gateways, judged from the ledger. None is called. */
export async function listGateways({ ledger, gateways }: Service): Promise<GatewayInfo[]> {
  return withPublicErrors(() => Promise.all([...gateways.values()].map((throttled) => gatewayView(ledger, throttled))));
}

/** Does what a successful probe does: lets calls go again, and wakes all that waited. Safe to repeat. */
export async function resumeGateway({ ledger, gateways }: Service, name: string): Promise<ResumedGateway> {
  return withPublicErrors(async () => {
    const throttled = gateways.get(name);
    if (throttled === undefined) {
      const names = [...gateways.keys()].join(', ');
      throw new EpisodicError(
        'not_found',
        `Gateway ${quote(name)} is not configured.${names && ` Use one of ${names}.`}`,
      );
    }
    const wasHalted = await liftHalts(ledger.db, name);
    await clearFlows(ledger.db, name);
    const schedulesWoken = await wakeAllWaiting(ledger, throttled);
    return { ...(await gatewayView(ledger, throttled)), wasHalted, schedulesWoken };
  });
}

/** Deletes a finished schedule's stored card at its gateway, and then from the schedule. Safe to repeat. */
export async function deleteInstrument(
  { ledger, gateways }: Service,
  scheduleId: string,
  { actor = 'library' }: ActingOptions = {},
): Promise<Schedule> {
  return withPublicErrors(async () => {
    const before = await ledger.change(scheduleId, (transaction) => transaction.receipt(DELETION_RECEIPT));
    const { state } = before.stored;
    const { instrument, gateway } = state.terms;
    requireFinished([state], 'The instrument is still in use.');
    if (instrument === undefined) {
      if (before.value !== undefined) return scheduleView(before.stored);
      throw new EpisodicError('command_refused', "The schedule holds no instrument. Use the gateway's own portal.");
    }
    const sharers = (await schedulesUsingToken(ledger, gateway, instrument.token)).map((other) => other.state);
    requireFinished(sharers, 'Another schedule uses the same instrument.');
    // The gateway goes first, because once the ledger has forgotten the token a failed deletion cannot be repeated.
    await deleteAtGateway(gateways, gateway, instrument);

    const { stored } = await ledger.change(scheduleId, async (transaction) => {
      const { terms } = transaction.state;
      if (terms.instrument?.token !== instrument.token) return;
      requireFinished([transaction.state], 'The gateway has deleted the instrument, but a command came meanwhile.');
      const cause = { actor, now: Date.now() };
      transaction.state = { ...transaction.state, terms: { ...terms, instrument: undefined } };
      transaction.record(
        { type: 'schedule.updated', data: { changed: ['instrument'], instrumentDeleted: true } },
        cause,
      );
      await transaction.once(DELETION_RECEIPT, cause.now);
    });
    return scheduleView(stored);
  });
}

async function deleteAtGateway(gateways: ThrottledGateways, name: string, instrument: Instrument): Promise<void> {
  const throttled = gateways.get(name);
  if (throttled?.gateway.deleteInstrument === undefined) {
    const why = throttled === undefined ? 'is not configured' : 'cannot delete an instrument';
    throw new EpisodicError('command_refused', `Gateway "${name}" ${why}. Use the gateway's own portal.`);
  }
  try {
    await throttled.takeTurn('send');
    await throttled.gateway.deleteInstrument(instrument);
  } catch (error) {
    // The error is not kept as the cause, because it may quote the token.
    const words = error instanceof Error ? scrubText(error.message, Object.values(instrument)) : '';
    throw unavailable(`Gateway "${name}" did not confirm the deletion, which is safe to repeat. ${words}`, undefined);
  }
}

async function gatewayView(ledger: Ledger, { name, gateway }: ThrottledGateway): Promise<GatewayInfo> {
  // A halt on any settings counts: a worker's may differ from this process's.
  const halt = (await listHalts(ledger.db)).find((candidate) => candidate.gateway === name);
  const trouble = halt ?? (await gatewayTrouble(ledger, name, Date.now()));
  const { dedupeWindowMs, refund, payout, manualCapture, hostedSetup, ratePerSecond = null } = gateway.abilities;
  return {
    name,
    status: halt !== undefined ? 'HALTED' : trouble !== undefined ? 'FAILING' : 'OK',
    since: trouble === undefined ? null : formatInstant(trouble.since),
    message: trouble?.message ?? null,
    abilities: {
      dedupes: dedupeWindowMs > 0,
      lookup: gateway.lookUp !== undefined,
      callbacks: gateway.readCallback !== undefined,
      refund,
      payout,
      manualCapture,
      hostedSetup,
      deleteInstrument: gateway.deleteInstrument !== undefined,
      ratePerSecond,
    },
  };
}
