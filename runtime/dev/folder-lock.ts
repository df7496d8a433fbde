import { mkdirSync } from 'node:fs';
import Sqlite from 'better-sqlite3';
import { InvalidInputError } from '../../schedule/invalid-input.js';
import type { DataFolder } from '../data-folder.js';
import { ForeseenError, messageOf } from '../../platform/foreseen-error.js';

/**
 * Makes the folder, keeps any other `dev` out of it, and returns the release. Node has no file locks of its own, so
 * SQLite's is borrowed: unlike a file that holds a pid, it ends with its process however that dies.
 */
export function lockFolder(folder: DataFolder): () => void {
  try {
    mkdirSync(folder.path, { recursive: true, mode: 0o700 });
    const lock = new Sqlite(folder.file('dev.lock'), { timeout: 0 });
    lock.exec('pragma journal_mode = memory; begin exclusive');
    return () => lock.close();
  } catch (error) {
    if (!(error instanceof Sqlite.SqliteError && error.code === 'SQLITE_BUSY')) {
      throw InvalidInputError.at('--data', `${folder.path} cannot be used as a folder (${messageOf(error)})`);
    }
    const other = folder.runningDev();
    const which = other === undefined ? '' : ` (process ${other.pid}, at ${other.url})`;
    throw new ForeseenError('refused', `Another dev is using ${folder.path}${which}. Stop it, or give another --data.`);
  }
}
