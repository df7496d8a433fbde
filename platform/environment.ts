/** A blank variable counts as unset, since Compose and systemd pass unset ones on as blank. */
export function variable(name: string): string | undefined {
  const value = process.env[name]?.trim();
  return value === '' ? undefined : value;
}
