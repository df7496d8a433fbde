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

export function callbackUrlOf({ callbackUrls }: IxopaySettings, choice: Partial<CallbackChoice>): URL | undefined {
  const chosen = callbackUrls.find((url) => endpointOf(url) === choice.callbackEndpoint);
  const configured = chosen ?? callbackUrls[0];
  const url = configured === undefined ? undefined : new URL(configured);
  if (url !== undefined && chosen !== undefined) url.search = choice.callbackQuery ?? url.search;
  return url;
}
