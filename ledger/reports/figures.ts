import type { ReportDaysTable } from './tables.js';

export type Measure =
  'collected' | 'failed' | 'recovered' | 'refunded' | 'chargedBack' | 'returned' | 'settledOutside' | 'due';

export interface Figure {
  count: number;
  amountMinor: bigint;
}

export type Figures = Map<Measure, Figure>;
export type DayKey = Omit<ReportDaysTable, 'figures'>;

export interface DayFigures extends DayKey {
  figures: Figures;
}

/** A figure that comes to nothing is removed. */
export function addFigure(figures: Figures, measure: Measure, { count, amountMinor }: Figure): void {
  const before = figures.get(measure);
  const after = { count: count + (before?.count ?? 0), amountMinor: amountMinor + (before?.amountMinor ?? 0n) };
  if (after.count === 0 && after.amountMinor === 0n) figures.delete(measure);
  else figures.set(measure, after);
}

export function addFigures(figures: Figures, more: Figures): void {
  for (const [measure, figure] of more) addFigure(figures, measure, figure);
}

export function dayFromRow({ figures, ...key }: ReportDaysTable): DayFigures {
  const entries = JSON.parse(figures) as [Measure, number, string][];
  return {
    ...key,
    figures: new Map(entries.map(([measure, count, amount]) => [measure, { count, amountMinor: BigInt(amount) }])),
  };
}

export function dayRow({ figures, ...key }: DayFigures): ReportDaysTable {
  const entries = [...figures].map(([measure, { count, amountMinor }]) => [measure, count, String(amountMinor)]);
  return { ...key, figures: JSON.stringify(entries) };
}

export function nameOfDay({ report, day, currency, kind }: DayKey): string {
  return `${report}/${day}/${currency}/${kind}`;
}

/** Amounts to be added to days' figures, or taken off them. */
export class DayChanges {
  readonly days = new Map<string, DayFigures>();

  add(key: DayKey, measure: Measure, amountMinor: number, sign: 1 | -1 = 1, count: number = sign): void {
    const name = nameOfDay(key);
    const day = this.days.get(name) ?? { ...key, figures: new Map<Measure, Figure>() };
    addFigure(day.figures, measure, { count, amountMinor: BigInt(sign * amountMinor) });
    if (day.figures.size === 0) this.days.delete(name);
    else this.days.set(name, day);
  }
}
