const QUIET_AT_FIRST_MS = 300;
const REDRAW_MS = 100;
const BAR_WIDTH = 24;
const CLEAR_LINE = '\r\x1b[K';

export interface ProgressStream {
  isTTY?: boolean;
  columns?: number;
  write: (text: string) => unknown;
}

/** A bar on a terminal, once the work has lasted long enough to need one. Elsewhere only notices are written. */
export class Progress {
  private readonly said = new Set<string>();
  private nextDrawAt = Date.now() + QUIET_AT_FIRST_MS;
  private isDrawn = false;
  private step = { label: '', done: 0, total: 0, startedAt: 0 };

  constructor(private readonly stream: ProgressStream) {}

  begin(label: string, total = 0): void {
    this.step = { label, done: 0, total, startedAt: Date.now() };
  }

  readonly advance = (): void => {
    this.step.done += 1;
    if (this.stream.isTTY !== true || Date.now() < this.nextDrawAt) return;
    this.nextDrawAt = Date.now() + REDRAW_MS;
    this.isDrawn = true;
    // A line that wraps cannot be drawn over.
    this.stream.write(CLEAR_LINE + this.line().slice(0, (this.stream.columns || 80) - 1));
  };

  /** Each notice is given once. */
  readonly say = (notice: string): void => {
    if (this.said.has(notice)) return;
    this.said.add(notice);
    this.clear();
    this.stream.write(`${notice}\n`);
  };

  clear(): void {
    if (this.isDrawn) this.stream.write(CLEAR_LINE);
    this.isDrawn = false;
  }

  private line(): string {
    const { label, done, total, startedAt } = this.step;
    if (total === 0) return `${label} ${done}`;
    const bar = '#'.repeat(Math.floor((BAR_WIDTH * Math.min(done, total)) / total)).padEnd(BAR_WIDTH, '-');
    const seconds = Math.ceil(((Date.now() - startedAt) * (total - done)) / done / 1000);
    return `${label} [${bar}] ${done}/${total}, ${seconds > 90 ? `${Math.round(seconds / 60)} min` : `${seconds} s`} left`;
  }
}
