import { InvalidInputError } from '../schedule/invalid-input.js';
import { quote } from '../schedule/text/quote.js';

/** The input of `update`, from its flags and its file. The server checks the values. */
export async function updateInput(flags: Record<string, unknown>): Promise<object> {
  const { refuseCardNumbers } = await import('../schedule/input/card-number.js');
  const { compact, isJsonObject } = await import('../schedule/input/json.js');
  const { readJsonFile } = await import('../transfer/files/decode.js');
  // Before any message can quote one.
  refuseCardNumbers({ customer: flags.customer, metadata: flags.metadata });
  const { file, encoding, token, calendar, customer, metadata, retryAfter, onFailure, ...rest } = flags;
  const retry = compact({ after: retryAfter, onFailure });
  const fromFlags = compact({
    ...rest,
    instrument: token === undefined ? undefined : { token },
    calendar: typeof calendar === 'string' ? calendarFrom(calendar) : undefined,
    customer: fieldsFrom('--customer', customer),
    metadata: fieldsFrom('--metadata', metadata),
    schedule: Object.keys(retry).length === 0 ? undefined : { retry },
  });
  const fromFile =
    typeof file === 'string' ? await readJsonFile(file, { encoding: encoding as string | undefined }) : {};
  if (!isJsonObject(fromFile)) throw InvalidInputError.at('--file', 'must hold an object such as {"amount": "30.00"}');

  const repeated = Object.keys(fromFlags).find((field) => field in fromFile);
  if (repeated !== undefined) throw InvalidInputError.at(repeated, 'is both in the file and in a flag; give it once');
  const input = { ...fromFile, ...fromFlags };
  if (Object.keys(input).every((field) => field === 'reason')) {
    throw InvalidInputError.at(
      '',
      'Nothing would change. Give --token, --amount, --file or another flag that --help lists.',
    );
  }
  refuseCardNumbers(input);
  return input;
}

function calendarFrom(json: string): unknown {
  try {
    return JSON.parse(json);
  } catch {
    throw InvalidInputError.at('--calendar', `is not valid JSON; write it like '{"pattern":{"dayOfMonth":1}}'`);
  }
}

/** `name=value` sets a field, and `name=` removes it. */
export function fieldsFrom(flag: string, pairs: unknown): Record<string, string | null> | undefined {
  if (!Array.isArray(pairs)) return undefined;
  const fields = pairs.map((pair): [string, string | null] => {
    const [, name, value] = /^([^=]+)=(.*)$/s.exec(String(pair)) ?? [];
    if (name === undefined || value === undefined) {
      throw InvalidInputError.at(flag, `${quote(pair)} is not valid; write it as name=value`);
    }
    return [name, value === '' ? null : value];
  });
  return Object.fromEntries(fields);
}
