import type { InputFault } from './invalid-input.js';
import type { Terms } from './terms.js';
import { quote } from './text/quote.js';

type Asked = Partial<Pick<Terms, 'gateway' | 'kind' | 'capture'>> & { instrument?: object };

/** What terms ask of a gateway that it cannot do. This needs no adapter, so an import can ask it of a server's list. */
export function abilityFaults(
  { gateway, kind, capture, instrument }: Asked,
  abilities: Record<'payout' | 'manualCapture' | 'hostedSetup', boolean> | undefined,
  configuredNames: string[],
): InputFault[] {
  if (abilities === undefined) {
    const names = configuredNames.join(', ');
    const remedy = names === '' ? 'add it to the configuration' : `use one of ${names}`;
    return [{ field: 'gateway', message: `${quote(gateway)} is not configured; ${remedy}` }];
  }
  const faults: InputFault[] = [];
  const lacks = (field: string, ability: string): void => {
    faults.push({ code: 'unsupported', field, message: `gateway "${gateway ?? ''}" cannot ${ability}` });
  };
  if (kind === 'PAYOUT' && !abilities.payout) lacks('kind', 'make payouts; use one that can');
  if (capture === 'MANUAL' && !abilities.manualCapture)
    lacks('capture', 'hold money for a later capture; use AUTOMATIC');
  if (instrument === undefined && !abilities.hostedSetup) lacks('instrument', 'set up a card itself; give its token');
  return faults;
}
