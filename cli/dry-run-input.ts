import type { Instant } from '../schedule/civil-date.js';
import { definitionSchema } from '../schedule/input/definition-schema.js';
import { instantOfMoment, moment } from '../schedule/input/fields.js';
import { isJsonObject } from '../schedule/input/json.js';
import { quote } from '../schedule/text/quote.js';
import { anyRequestSchema } from '../schedule/input/request.js';
import { parseScenario, type Scenario } from '../schedule/input/scenario.js';
import { type InputFault, InvalidInputError } from '../schedule/invalid-input.js';
import type { JsonObject } from '../schedule/terms.js';
import { readJsonFile } from '../transfer/files/decode.js';
import { printWarning } from './output.js';

const GAPS = { now: '2027-01-31', currency: 'GBP', amount: '25.00' };
type Gap = keyof typeof GAPS;

export interface DryRunInputOptions extends Partial<Record<Gap, string>> {
  dialect?: string;
  encoding?: string;
}

/**
 * Reads a scenario, a request, a bare Pay360 body, a bare definition or a vendor's body, and passes it to `play`.
 * Faults from either step are named as the person wrote them: by the file's own field, or by the flag.
 */
export async function withScenario<Result>(
  file: string,
  options: DryRunInputOptions,
  play: (scenario: Scenario) => Result,
): Promise<Result> {
  const now = Date.now();
  const content = await readJsonFile(file, options);
  const body = options.dialect === undefined ? content : await translate(content, options, now);
  if (!isJsonObject(body)) return play(parseScenario(body, { now }));

  const isBare = isBareDefinition(body);
  const input: JsonObject = isBare ? { schedule: body } : { ...body };
  const filled = fillGaps(input, options);
  const rename = ({ code, field, message }: InputFault): InputFault => {
    if (filled.includes(field)) return { code, field: `--${field}`, message };
    if ((field === 'currency' || field === 'amount') && code === 'missing') {
      return { code, field, message: `is not in the input; add a flag such as --${field} ${GAPS[field]}` };
    }
    return { code, field: isBare ? field.replace(/^schedule(\.|$)/, '') : field, message };
  };
  try {
    return play(parseScenario(input, { now }));
  } catch (error) {
    throw error instanceof InvalidInputError ? new InvalidInputError(error.faults.map(rename)) : error;
  }
}

function isBareDefinition(body: JsonObject): boolean {
  const sharesFieldWith = (shape: object): boolean => Object.keys(shape).some((key) => key in body);
  return sharesFieldWith(definitionSchema.shape) && !sharesFieldWith(anyRequestSchema.shape);
}

/** Returns the fields that it filled. */
function fillGaps(input: JsonObject, options: DryRunInputOptions): string[] {
  return (Object.keys(GAPS) as Gap[]).filter((field) => {
    const flag = options[field];
    if (flag === undefined) return false;
    const own = input[field] ?? undefined;
    if (own === undefined) input[field] = flag;
    else if (own !== flag) printWarning(`--${field} is not used, because the input has its own: ${quote(own)}.`);
    return own === undefined;
  });
}

async function translate(body: unknown, options: DryRunInputOptions, present: Instant): Promise<unknown> {
  const { DIALECTS, toNativeRequest } = await import('../compat/dialects.js');
  const dialect = DIALECTS.find((known) => known === options.dialect?.toLowerCase());
  if (dialect === undefined) {
    throw InvalidInputError.at('--dialect', `${quote(options.dialect)} is not a dialect; use ${DIALECTS.join(', ')}`);
  }
  if (options.now === undefined) return toNativeRequest(dialect, body, { now: present });
  const given = moment.safeParse(options.now.trim().toUpperCase());
  if (!given.success) {
    const remedy = 'give a date as yyyy-MM-dd, or an instant such as "2027-01-31T09:00:00Z"';
    throw InvalidInputError.at('--now', `${quote(options.now)} is not valid; ${remedy}`);
  }
  return toNativeRequest(dialect, body, { now: instantOfMoment(given.data, 'UTC') });
}
