import { InvalidInputError } from '../../schedule/invalid-input.js';

const PROBLEMS: Record<string, string> = {
  ENOENT: 'there is no such file or folder',
  ENOTDIR: 'there is no such file or folder',
  EISDIR: 'is a folder; give a file',
  EACCES: 'permission is denied',
  EPERM: 'permission is denied',
  EROFS: 'is on a read-only file system',
  ENAMETOOLONG: 'is too long for a file name',
};

export function displayName(pathOrDash: string): string {
  return pathOrDash === '-' ? 'standard input' : pathOrDash;
}

/** Names the file in a refusal, and makes a refusal of a wrong path. Any other error is returned as it is. */
export function inFile(pathOrDash: string, error: unknown): unknown {
  const name = displayName(pathOrDash);
  if (error instanceof InvalidInputError) {
    const named = (field: string): string =>
      field.startsWith('--') ? field : field === '' ? name : `${name}, ${field}`;
    return new InvalidInputError(error.faults.map((fault) => ({ ...fault, field: named(fault.field) })));
  }
  const problem = error instanceof Error && 'code' in error ? PROBLEMS[String(error.code)] : undefined;
  return problem === undefined ? error : InvalidInputError.at(name, problem);
}
