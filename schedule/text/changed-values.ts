const MAX_ENTRIES_SHOWN = 4;

/** The `values` of a `schedule.updated` event as short text. Events from 0.1.0 have none. */
export function changedValues(values: unknown): { field: string; from: string; to: string }[] {
  const changes = Object.entries((values ?? {}) as Record<string, { from: unknown; to: unknown }>);
  return changes.map(([field, { from, to }]) => ({ field, from: valueText(from), to: valueText(to) }));
}

function valueText(value: unknown): string {
  if (value === null || value === undefined) return 'none';
  if (Array.isArray(value)) {
    return value.slice(0, MAX_ENTRIES_SHOWN).map(valueText).join(', ') + (value.length > MAX_ENTRIES_SHOWN ? '…' : '');
  }
  if (typeof value !== 'object') return typeof value === 'string' ? value : JSON.stringify(value);
  return `(${Object.entries(value)
    .map(([name, inner]) => `${name} ${valueText(inner)}`)
    .join(', ')})`;
}
