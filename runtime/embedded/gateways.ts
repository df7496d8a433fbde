import { z } from 'zod';
import type { Gateway, GatewayType } from '../../gateways/gateway.js';
import { type PlainGateway, plainGateway } from '../../gateways/plain.js';
import { createGateways, type GatewayEntry } from '../../gateways/registry.js';
import { InvalidInputError } from '../../schedule/invalid-input.js';
import type { GatewayOption } from './options.js';

export interface GivenGateways {
  entries: Record<string, GatewayEntry>;
  extraTypes: GatewayType[];
}

/**
 * Puts gateways given in code into the form of a configuration, so that they pass through the registry like any other.
 * @throws InvalidInputError
 */
export function readGateways(given: Record<string, GatewayOption>): GivenGateways {
  const entries: GivenGateways['entries'] = {};
  const extraTypes: GatewayType[] = [];
  for (const [name, option] of Object.entries(given)) {
    const gateway = ownGateway(option, `gateways.${name}`);
    const type = `own/${name}`;
    entries[name] = gateway === undefined ? (option as GatewayEntry) : { type };
    if (gateway !== undefined) extraTypes.push({ type, settings: z.object({}), create: () => gateway });
  }
  // Built and dropped, so that a wrong setting is refused before anything has started.
  createGateways(entries, { extraTypes });
  return { entries, extraTypes };
}

/** Undefined for a built-in gateway's settings. The caller may be plain JavaScript. */
function ownGateway(option: unknown, field: string): Gateway | undefined {
  const isObject = typeof option === 'object' && option !== null;
  if (isObject && 'send' in option && 'check' in option && 'abilities' in option) return option as Gateway;
  if (typeof option === 'function' || (isObject && 'charge' in option)) {
    return plainGateway(option as PlainGateway, field);
  }
  if (isObject && 'type' in option) return undefined;
  throw InvalidInputError.at(
    field,
    'must be a charge function, an object with "charge", an adapter with "abilities", "check" and "send", or settings with a "type"',
  );
}
