import { readdirSync, readFileSync } from 'node:fs';
import { cpus, setPriority } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';

// Linux only: everything here is read from /proc.

const MS_PER_TICK = 10;
const SAMPLE_MS = 250;
const QUIET_SAMPLES = 4;
/** Of one core. Pollers and sweeps alone stay below this. */
const QUIET_SHARE = 0.15;

function statOf(pid: number | string): string[] {
  const line = readFileSync(`/proc/${pid}/stat`, 'utf8');
  return line.slice(line.lastIndexOf(')') + 2).split(' ');
}

/** The processes and their children, since PostgreSQL runs one for each connection. */
function withChildren(pids: number[]): number[] {
  const everyone = readdirSync('/proc').map(Number).filter(Number.isInteger);
  return [...pids, ...everyone.filter((pid) => pids.includes(sum([pid], () => Number(statOf(pid)[1]))))];
}

function sum(pids: number[], read: (pid: number) => number): number {
  return pids.reduce((total, pid) => {
    try {
      return total + read(pid);
    } catch {
      // It has just ended, and its time is now counted by its parent.
      return total;
    }
  }, 0);
}

export function cpuMs(pids: number[]): number {
  const ticks = (pid: number): number =>
    statOf(pid)
      .slice(11, 15)
      .reduce((total, field) => total + Number(field), 0);
  return sum(withChildren(pids), ticks) * MS_PER_TICK;
}

/** For how long, on average, a virtual machine's host has kept each core from it. */
export function stolenMs(): number {
  return (Number(readFileSync('/proc/stat', 'utf8').split(/\s+/)[8]) * MS_PER_TICK) / cpus().length;
}

/** The highest resident memory of each process since it started, added up. */
export function peakMemoryMb(pids: number[]): number {
  return sum(pids, (pid) => Number(/VmHWM:\s+(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))?.[1])) / 1024;
}

/** Waits until the processes have had a quiet second, and returns when that second began. */
export async function untilQuiet(pids: number[], timeoutMs = 60_000): Promise<number> {
  const samples = [{ at: Date.now(), cpu: cpuMs(pids) }];
  for (const deadline = Date.now() + timeoutMs; Date.now() < deadline;) {
    await sleep(SAMPLE_MS);
    const [latest, earlier] = [{ at: Date.now(), cpu: cpuMs(pids) }, samples.at(-QUIET_SAMPLES)];
    if (earlier && latest.cpu - earlier.cpu < (latest.at - earlier.at) * QUIET_SHARE) return earlier.at;
    samples.push(latest);
  }
  throw new Error('The processes never went quiet.');
}

/**
 * The gateway runs in this process, and would note arrivals late and in bunches if it had to queue for a core. This
 * needs root. Children inherit it, so none may be started meanwhile.
 */
export function runAhead(isAhead: boolean): void {
  if (process.getuid() === 0) setPriority(isAhead ? -15 : 0);
}
