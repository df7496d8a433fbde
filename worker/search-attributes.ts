import type { Client } from '@temporalio/client';
import type { NativeConnection } from '@temporalio/worker';
import { SEARCH_ATTRIBUTES } from '../workflows/contract.js';
import { GRPC_CODES, grpcCode } from '../platform/grpc-code.js';

/** Temporal's `IndexedValueType`. */
const VALUE_TYPES = { KEYWORD: 2, DATETIME: 6 };

/** The names of our search attributes that the namespace lacks. Throws if they cannot be listed. */
export async function missingSearchAttributes(client: Client): Promise<string[]> {
  const missing: string[] = [];
  for (const { name } of Object.values(SEARCH_ATTRIBUTES)) {
    // Temporal Cloud has no operator service, but every server refuses a query on a name that it does not know.
    try {
      await client.workflow.count(`${name} IS NOT NULL AND WorkflowId = 'episodic/probe'`);
    } catch (error) {
      if (grpcCode(error) !== GRPC_CODES.INVALID_ARGUMENT) throw error;
      missing.push(name);
    }
  }
  return missing;
}

/** Registers what is missing where the server allows it, and returns whether the namespace then has them all. */
export async function ensureSearchAttributes(client: Client, connection: NativeConnection): Promise<boolean> {
  const { namespace } = client.options;
  for (const { name, type } of Object.values(SEARCH_ATTRIBUTES)) {
    try {
      await connection.operatorService.addSearchAttributes({
        namespace,
        // eslint-disable-next-line @typescript-eslint/no-unsafe-enum-assignment -- the SDK does not export the enum
        searchAttributes: { [name]: VALUE_TYPES[type] },
      });
    } catch (error) {
      if (grpcCode(error) === GRPC_CODES.ALREADY_EXISTS) continue;
      return (await missingSearchAttributes(client)).length === 0;
    }
  }
  return true;
}

export const SEARCH_ATTRIBUTES_REMEDY = Object.values(SEARCH_ATTRIBUTES)
  .map(
    ({ name, type }) =>
      `temporal operator search-attribute create --name ${name} --type ${type === 'KEYWORD' ? 'Keyword' : 'Datetime'}`,
  )
  .join('; ');
