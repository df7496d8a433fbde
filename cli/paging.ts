import { type Command, Option } from 'commander';
import { DEFAULT_PAGE_SIZE, MAX_PAGE_SIZE, type PageOptions } from '../client/operations.js';
import type { Page } from '../client/resources.js';
import { type JsonOption, jsonOption, wholeNumber } from './arguments.js';
import { type Column, printJson, printNote, printTable } from './output.js';

export interface PagingOptions extends PageOptions, JsonOption {
  all?: boolean;
}

export function addPagingOptions(command: Command): Command {
  return command
    .option('--limit <count>', `how many to list (default: ${DEFAULT_PAGE_SIZE})`, wholeNumber(1, MAX_PAGE_SIZE))
    .option('--cursor <cursor>', 'go on from where the last page ended')
    .addOption(new Option('--all', 'list every page').conflicts('limit'))
    .addOption(jsonOption());
}

/** One page, or with `all` every page as one. */
export async function fetchPages<Item>(
  { all, cursor, limit }: PagingOptions,
  fetchPage: (page: PageOptions) => Promise<Page<Item>>,
): Promise<Page<Item>> {
  if (all !== true) return fetchPage({ cursor, limit });
  const data: Item[] = [];
  for (let next: string | null | undefined = cursor; next !== null;) {
    const page: Page<Item> = await fetchPage({ cursor: next, limit: MAX_PAGE_SIZE });
    data.push(...page.data);
    next = page.nextCursor;
  }
  return { data, nextCursor: null };
}

/** Remarks go to standard error, so that the output is the table alone. */
export function printPage<Item>(
  page: Page<Item>,
  { json }: JsonOption,
  { columns, ifEmpty }: { columns: readonly Column<Item>[]; ifEmpty: string },
): void {
  if (json === true) {
    printJson(page);
    return;
  }
  if (page.data.length === 0) {
    printNote(ifEmpty);
    return;
  }
  printTable(page.data, columns);
  if (page.nextCursor !== null) printNote(`There are more. Add --all, or --cursor ${page.nextCursor}`);
}
