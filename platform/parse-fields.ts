import type { z } from 'zod';
import type { FaultCode, InputFault } from '../schedule/invalid-input.js';
import { nearest } from '../schedule/text/nearest.js';

function fieldName(root: string, path: PropertyKey[]): string {
  return root + path.map((key) => (typeof key === 'number' ? `[${key}]` : `.${String(key)}`)).join('');
}

function describeIssue(issue: z.core.$ZodRawIssue): string | undefined {
  if (issue.code === 'invalid_type' && issue.input === undefined) return 'is required';
  if (issue.code !== 'unrecognized_keys') return undefined;
  const known = Object.keys((issue.inst as Partial<z.ZodObject> | undefined)?.shape ?? {});
  if (known.length === 0) return 'is not a known field. Remove it';
  const near = issue.keys.length === 1 ? nearest(issue.keys.join(), known) : undefined;
  return `is not a known field. ${near === undefined ? `Use ${known.join(', ')}` : `Did you mean "${near}"?`}`;
}

function codeOf({ code, input }: z.core.$ZodIssue): FaultCode {
  if (code === 'unrecognized_keys') return 'unknown_field';
  return code === 'invalid_type' && input === undefined ? 'missing' : 'invalid';
}

/** Parses a value that may hold secrets. Faults name fields under `root` and never quote a value. */
export function parseFields<T>(
  schema: z.ZodType<T>,
  value: unknown,
  root: string,
): { success: true; data: T } | { success: false; faults: InputFault[] } {
  const result = schema.safeParse(value, { error: describeIssue, reportInput: true });
  if (result.success) return { success: true, data: result.data };
  const faults = result.error.issues.flatMap((issue) =>
    (issue.code === 'unrecognized_keys' ? issue.keys.map((key) => [...issue.path, key]) : [issue.path]).map((path) => ({
      code: codeOf(issue),
      field: fieldName(root, path),
      message: issue.message,
    })),
  );
  return { success: false, faults };
}
