import { fingerprintOf } from '../../ledger/reference.js';
import type { IxopaySettings } from '../settings.js';

/** A request's choice among the configured addresses, as a schedule's metadata. The addresses stay out of the ledger. */
export type CallbackChoice = Record<'callbackEndpoint' | 'callbackQuery', string | undefined>;

function endpointOf(url: string): string {
  const { origin, pathname } = new URL(url);
  return `url_${fingerprintOf(origin + pathname)
    .replace(/[-_]/g, '')
    .slice(0, 12)}`;
}

/** An address is honoured if it is a configured one, whatever its query. Any other gets the first configured one. */
export function chooseCallback({ callbackUrls }: IxopaySettings, requested: string | undefined): CallbackChoice {
  const allowed = callbackUrls.find((url) => requested !== undefined && endpointOf(url) === endpointOf(requested));
  if (requested === undefined || allowed === undefined)
    return { callbackEndpoint: undefined, callbackQuery: undefined };
  const { search } = new URL(requested);
  return {
    callbackEndpoint: endpointOf(allowed),
    callbackQuery: search === '' || search === new URL(allowed).search ? undefined : search,
  };
}

/** What the merchant asked to be told, and where. */
export type Labels = Partial<CallbackChoice> & { merchantMetaData?: string | undefined };

/** A schedule's own choices, as metadata beside those of the transaction that started it. */
export function planMetadata(
  settings: IxopaySettings,
  { callbackUrl, merchantMetaData }: { callbackUrl?: string; merchantMetaData?: string },
): Record<string, string | undefined> {
  const own = merchantMetaData === undefined ? {} : { planMetaData: merchantMetaData };
  if (callbackUrl === undefined) return own;
  const { callbackEndpoint = 'first', callbackQuery } = chooseCallback(settings, callbackUrl);
  return { ...own, planCallbackEndpoint: callbackEndpoint, planCallbackQuery: callbackQuery };
}

/** Those of a schedule and its charges. Where it made no choice, its first transaction's stands. */
export function planLabels(metadata: Record<string, string | undefined>): Labels {
  const { planCallbackEndpoint: endpoint, planMetaData = metadata.merchantMetaData } = metadata;
  return {
    merchantMetaData: planMetaData,
    callbackEndpoint: endpoint ?? metadata.callbackEndpoint,
    callbackQuery: endpoint === undefined ? metadata.callbackQuery : metadata.planCallbackQuery,
  };
}

export function labelsOf(metadata: Record<string, string | undefined>, episode: number): Labels {
  return episode === 0 ? metadata : planLabels(metadata);
}

export function callbackUrlOf({ callbackUrls }: IxopaySettings, choice: Partial<CallbackChoice>): URL | undefined {
  const chosen = callbackUrls.find((url) => endpointOf(url) === choice.callbackEndpoint);
  const configured = chosen ?? callbackUrls[0];
  const url = configured === undefined ? undefined : new URL(configured);
  if (url !== undefined && chosen !== undefined) url.search = choice.callbackQuery ?? url.search;
  return url;
}
