import { type InputFault, InvalidInputError } from '../schedule/invalid-input.js';
import { blinkGateway } from './blink/index.js';
import { cashflowsGateway } from './cashflows/index.js';
import { parseFields } from '../platform/parse-fields.js';
import type { Gateway, GatewayType } from './gateway.js';
import { httpGateway } from './http/index.js';
import { ixopayGateway } from './ixopay/index.js';
import { mayaGateway } from './maya/index.js';
import { pay360Gateway } from './pay360/index.js';
import { withScrubbedText } from './scrub.js';
import { stripeGateway } from './stripe/index.js';
import { swedbankGateway } from './swedbank/index.js';

const BUILT_IN_TYPES: GatewayType[] = [
  blinkGateway,
  cashflowsGateway,
  httpGateway,
  ixopayGateway,
  mayaGateway,
  pay360Gateway,
  stripeGateway,
  swedbankGateway,
];

/** A name is part of the callback address and of a search attribute. */
const GATEWAY_NAME = /^[A-Za-z0-9][\w.-]{0,63}$/;
const SECRET_SETTING_NAME = /secret|password|key|token/i;

export type GatewayEntry = { type: string } & Record<string, unknown>;

export interface GatewayRegistryOptions {
  /** Where gateways can reach the API. Without it they are given no callback address. */
  publicUrl?: string;
  /** The merchant's own kinds of gateway. None by default. */
  extraTypes?: GatewayType[];
}

/** Builds the configuration's gateways, by name, without calling any. Throws one error that lists every fault. */
export function createGateways(
  entries: Record<string, GatewayEntry>,
  { publicUrl, extraTypes = [] }: GatewayRegistryOptions = {},
): Map<string, Gateway> {
  const types = indexTypes(extraTypes);
  const gateways = new Map<string, Gateway>();
  const faults: InputFault[] = [];

  for (const [name, { type, ...settings }] of Object.entries(entries)) {
    const field = `gateways.${name}`;
    if (!GATEWAY_NAME.test(name)) {
      faults.push({ field, message: 'is not a usable name. Use up to 64 letters, digits, ".", "_" and "-"' });
      continue;
    }
    const gatewayType = types.get(type);
    if (!gatewayType) {
      const choices = [...types.keys()].sort().join(', ');
      faults.push({ field: `${field}.type`, message: `${JSON.stringify(type)} is not a gateway type. Use ${choices}` });
      continue;
    }
    const parsed = parseFields(gatewayType.settings, settings, field);
    if (!parsed.success) {
      faults.push(...parsed.faults);
      continue;
    }
    const callbackUrl = publicUrl && `${publicUrl.replace(/\/+$/, '')}/v1/gateways/${name}/callback`;
    gateways.set(name, withScrubbedText(gatewayType.create(parsed.data, { name, callbackUrl }), secretsIn(settings)));
  }

  if (faults.length > 0) throw new InvalidInputError(faults);
  return gateways;
}

function indexTypes(extraTypes: GatewayType[]): Map<string, GatewayType> {
  const types = new Map(BUILT_IN_TYPES.map((builtIn) => [builtIn.type, builtIn]));
  for (const [index, extra] of extraTypes.entries()) {
    const field = `gatewayModules[${index}]`;
    if (!isGatewayType(extra)) {
      throw InvalidInputError.at(field, 'must export defineGateway({ type, settings, create }) as its default');
    }
    if ((types.get(extra.type) ?? extra) !== extra) {
      throw InvalidInputError.at(field, `the type "${extra.type}" already exists. Give it another name`);
    }
    types.set(extra.type, extra);
  }
  return types;
}

/** A module named in the configuration is plain JavaScript, and can export anything. */
function isGatewayType(value: unknown): boolean {
  const { type, settings, create } = (value ?? {}) as Partial<GatewayType>;
  return typeof type === 'string' && typeof settings?.safeParse === 'function' && typeof create === 'function';
}

function secretsIn(settings: Record<string, unknown>): string[] {
  return Object.entries(settings).flatMap(([name, value]) =>
    typeof value === 'string' && SECRET_SETTING_NAME.test(name) ? [value.trim()] : [],
  );
}
