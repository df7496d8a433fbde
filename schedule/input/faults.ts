import { type FaultCode, type InputFault, InvalidInputError } from '../invalid-input.js';

/** Keeps the refusal of a thoroughly wrong input small. */
const MAX_REPORTED_FAULTS = 25;

/** Collects what is wrong with one input, so that the caller can put it all right in one go. */
export class Faults {
  private readonly reported: InputFault[] = [];
  private readonly spoiled = new Set<string>();
  private unreported = 0;

  /** Only a field's first fault is kept: a second is usually a consequence of it. */
  add(field: string, message: string, code?: FaultCode): void {
    if (this.spoiled.has(field)) return;
    this.spoiled.add(field);
    if (this.reported.length < MAX_REPORTED_FAULTS) this.reported.push({ code, field, message });
    else this.unreported += 1;
  }

  /** Marks a field that the caller meant to give but misspelt, so that it is not also reported as missing. */
  spoil(field: string): void {
    this.spoiled.add(field);
  }

  /** Whether this very field was given, or meant, and could not be used. */
  has(field: string): boolean {
    return this.spoiled.has(field);
  }

  hasWithin(field: string): boolean {
    return [...this.spoiled].some((path) => path.startsWith(`${field}.`));
  }

  /** Runs a check that throws, and keeps its faults, renamed if need be. */
  attempt<Result>(check: () => Result, rename = (field: string): string => field): Result | undefined {
    try {
      return check();
    } catch (error) {
      if (!(error instanceof InvalidInputError)) throw error;
      for (const { code, field, message } of error.faults) this.add(rename(field), message, code);
      return undefined;
    }
  }

  throwIfAny(): void {
    if (this.reported.length === 0) return;
    const rest = this.unreported === 0 ? [] : [{ field: '', message: `and ${this.unreported} more` }];
    throw new InvalidInputError([...this.reported, ...rest]);
  }
}
