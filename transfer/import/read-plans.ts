import { closeSync } from 'node:fs';
import { InvalidInputError } from '../../schedule/invalid-input.js';
import { currencyDigits } from '../../schedule/money.js';
import { inFile } from '../files/file-errors.js';
import { openForRereading } from '../files/open-file.js';
import { ignoredColumnWarnings, judgeUnknownColumns } from './advice.js';
import { type CheckOptions, RowChecker, type RowVerdict } from './check-rows.js';
import { translatedSource } from './mapping/apply.js';
import { Mapping, type MappingOptions } from './mapping/mapping.js';
import { sampleHeaders, type TokenOptions, Tokens } from './mapping/tokens.js';
import { sentence } from './plan/leaving-out.js';
import type { ImportProgress } from './progress.js';
import type { ImportReport } from './report.js';
import { Headers } from './sources/headers.js';
import type { Source, SourceRecord } from './sources/records.js';
import { openSource, type SourceOptions } from './sources/source.js';
import { type SurveyOptions, surveySource } from './survey.js';

export interface ReadOptions
  extends SourceOptions, SurveyOptions, MappingOptions, TokenOptions, Omit<CheckOptions, 'isMapped'> {
  ignoreColumn?: string[];
  /** The path of a file of tokens. */
  tokens?: string;
  progress: ImportProgress;
}

const WHOLE_AMOUNTS =
  'holds only whole numbers, which were read as whole units: 1500 is 1500.00. If they are cents or pence, add --minor-units';
const QUANTITY_NOTE =
  'Each amount was multiplied by its quantity. If the amounts are totals already, remove the quantity column.';

async function named<Value>(path: string, work: Promise<Value>): Promise<Value> {
  return work.catch((error: unknown) => {
    throw inFile(path, error);
  });
}

function checkInputs(path: string, { map, tokens, joinOn }: ReadOptions): void {
  if ([path, map, tokens].filter((given) => given === '-').length > 1)
    throw InvalidInputError.at('', 'only one file can be standard input; name the others');
  if (joinOn !== undefined && tokens === undefined)
    throw InvalidInputError.at('--join-on', 'applies only with --tokens');
}

function multiplies({ fields }: SourceRecord): boolean {
  return fields.some(({ column }) => column?.name === 'quantity');
}

async function checkRows(
  source: Source,
  headers: Headers,
  options: ReadOptions,
  report: ImportReport,
  keep: (verdict: RowVerdict) => void,
): Promise<RowChecker> {
  const { progress } = options;
  const isMapped = headers.mapping !== undefined;
  progress.begin('Reading');
  const survey = await surveySource(source, options, progress.advance);
  if (survey.rowCount === 0) throw InvalidInputError.at('', 'has no rows to import');
  report.rows = survey.rowCount;
  const unknown = judgeUnknownColumns(survey.unknownHeaders, isMapped);
  report.notes.push(...source.notes, ...unknown.notes);
  report.addFaults(unknown.faults);
  for (const warning of ignoredColumnWarnings(headers.passedOver)) report.warnings.push(warning);

  const checker = new RowChecker(survey, { ...options, isMapped });
  let [hasQuantity, hasDecimalCurrency] = [false, false];
  progress.begin('Checking', survey.rowCount);
  for await (const record of source.records()) {
    const verdict = checker.check(record);
    hasQuantity ||= multiplies(record);
    hasDecimalCurrency ||= 'checked' in verdict && currencyDigits(verdict.checked.request.currency) !== 0;
    keep(verdict);
    progress.advance();
  }
  if (isMapped) return checker;
  if (hasQuantity) report.notes.push(QUANTITY_NOTE);
  const { wholeAmounts } = survey;
  if (wholeAmounts && hasDecimalCurrency && options.minorUnits !== true)
    report.warnings.push({ row: wholeAmounts.row, column: wholeAmounts.header, message: WHOLE_AMOUNTS });
  return checker;
}

/** The first pass: reads the file through its mapping, joins its tokens, and gives each row's verdict to `keep`. */
export async function readPlans(
  path: string,
  options: ReadOptions,
  report: ImportReport,
  keep: (verdict: RowVerdict) => void,
): Promise<RowChecker> {
  checkInputs(path, options);
  const mapping = await Mapping.load(options);
  const headers = new Headers({ ignoreColumn: options.ignoreColumn, mapping });
  const descriptor = await named(path, openForRereading(path));
  try {
    const source = await named(path, openSource(descriptor, headers, options));
    let tokens: Tokens | undefined;
    if (options.tokens !== undefined) {
      const planHeaders = await named(path, sampleHeaders(source));
      tokens = await named(options.tokens, Tokens.load(options.tokens, planHeaders, mapping, options));
      report.notes.push(...tokens.notes);
    }
    if (mapping !== undefined) {
      const reminder = `Stop ${mapping.name} from billing these plans. Nothing here does, and both would charge.`;
      report.notes.push(...[...mapping.notes, reminder].map(sentence));
    }
    return await named(path, checkRows(translatedSource(source, mapping, tokens), headers, options, report, keep));
  } finally {
    closeSync(descriptor);
  }
}
